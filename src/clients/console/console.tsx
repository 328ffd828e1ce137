import { Container } from '@mantine/core';
import { useQueryClient } from '@tanstack/react-query';
import { useEffect, type ReactNode } from 'react';
import { Redirect, Route, Router, Switch } from 'wouter';
import { isId } from '../sdk/index.js';
import { Loaded, useRead } from './kit/data.js';
import { To } from './kit/page.js';
import { ScopeContext, type Scope } from './kit/scope.js';
import { PLATFORM_PLACES, TENANT_PLACES } from './places.js';
import { signedIn, useCredentialKind } from './session/credential.js';
import { SignIn } from './session/sign-in.js';
import { BASE_PATH } from './settings.js';
import { Shell, SignOut } from './shell.js';

const OPERATOR: Scope = { api: signedIn, isOperator: true, can: () => true };

export function Console(): ReactNode {
  const [kind, queries] = [useCredentialKind(), useQueryClient()];
  useEffect(() => {
    if (!kind) queries.getQueryCache().clear();
  }, [kind, queries]);
  return (
    <Router base={`${BASE_PATH}/console`}>
      {!kind ? <SignIn /> : kind === 'operator' ? <OperatorConsole /> : <AdminConsole />}
    </Router>
  );
}

function OperatorConsole(): ReactNode {
  return (
    <Switch>
      <Route path="/tenants/:id" nest>
        {({ id }) => <TenantConsole key={id} id={id} />}
      </Route>
      <Route path="/tenants">
        <Redirect to="/" />
      </Route>
      <Route>
        <ScopeContext value={OPERATOR}>
          <Shell places={PLATFORM_PLACES} viewer="Operator" />
        </ScopeContext>
      </Route>
    </Switch>
  );
}

function TenantConsole({ id }: { id: string }): ReactNode {
  const query = useRead(['tenant', id], () =>
    isId(id) ? signedIn.tenants.get(id) : signedIn.forTenant(id).tenants.current(),
  );
  if (!query.data) {
    return (
      <Container component="main" py="xl">
        <Loaded query={query}>{() => null}</Loaded>
        <To href={`~${BASE_PATH}/console`}>All tenants</To>
      </Container>
    );
  }
  return (
    <ScopeContext value={{ ...OPERATOR, api: signedIn.forTenant(id), tenant: query.data }}>
      <Shell places={TENANT_PLACES} viewer="Operator" />
    </ScopeContext>
  );
}

function AdminConsole(): ReactNode {
  const query = useRead(['me'], () => Promise.all([signedIn.me.get(), signedIn.tenants.current()]), 60_000);
  if (!query.data) {
    return (
      <Container component="main" py="xl">
        <Loaded query={query}>{() => null}</Loaded>
        <SignOut />
      </Container>
    );
  }
  const [me, tenant] = query.data;
  return (
    <ScopeContext
      value={{ api: signedIn, tenant, isOperator: false, can: (permission) => me.permissions.includes(permission) }}
    >
      <Switch>
        {/* A link that an operator has sent. */}
        <Route path="/tenants/:id/*?">
          {({ id, '*': page = '' }) => (
            <Redirect replace to={id === tenant.id || id === tenant.code ? `/${page}` : '/'} />
          )}
        </Route>
        <Route>
          <Shell places={TENANT_PLACES} viewer={me.email ?? me.userName} />
        </Route>
      </Switch>
    </ScopeContext>
  );
}
