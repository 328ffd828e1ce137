import { Container } from '@mantine/core';
import { useQueryClient } from '@tanstack/react-query';
import { useEffect, type ReactNode } from 'react';
import { Redirect, Route, Router, Switch } from 'wouter';
import { isId } from '../sdk/index.js';
import { Loaded, useRead } from './kit/data.js';
import { PageLink } from './kit/page.js';
import { ScopeContext, type Scope } from './kit/scope.js';
import { PLATFORM_NAVIGATION, TENANT_NAVIGATION } from './navigation.js';
import { signedInApi, useCredentialKind } from './session/credential.js';
import { SignIn } from './session/sign-in.js';
import { BASE_PATH } from './settings.js';
import { Shell, SignOut } from './shell.js';

const OPERATOR: Scope = { api: signedInApi, isOperator: true, can: () => true };

export function Console(): ReactNode {
  const kind = useCredentialKind();
  const queries = useQueryClient();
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
          <Shell navItems={PLATFORM_NAVIGATION} viewer="Operator" />
        </ScopeContext>
      </Route>
    </Switch>
  );
}

function TenantConsole({ id }: { id: string }): ReactNode {
  const query = useRead(['tenant', id], () =>
    isId(id) ? signedInApi.tenants.get(id) : signedInApi.forTenant(id).tenants.current(),
  );
  if (!query.data) {
    return (
      <Container component="main" py="xl">
        <Loaded query={query}>{() => null}</Loaded>
        <PageLink href={`~${BASE_PATH}/console`}>All tenants</PageLink>
      </Container>
    );
  }
  return (
    <ScopeContext value={{ ...OPERATOR, api: signedInApi.forTenant(id), tenant: query.data }}>
      <Shell navItems={TENANT_NAVIGATION} viewer="Operator" />
    </ScopeContext>
  );
}

function AdminConsole(): ReactNode {
  const query = useRead(['me'], () => Promise.all([signedInApi.me.get(), signedInApi.tenants.current()]), 60_000);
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
      value={{ api: signedInApi, tenant, isOperator: false, can: (permission) => me.permissions.includes(permission) }}
    >
      <Switch>
        {/* A link that an operator has sent. */}
        <Route path="/tenants/:id/*?">
          {({ id, '*': page = '' }) => (
            <Redirect replace to={id === tenant.id || id === tenant.code ? `/${page}` : '/'} />
          )}
        </Route>
        <Route>
          <Shell navItems={TENANT_NAVIGATION} viewer={me.email ?? me.userName} />
        </Route>
      </Switch>
    </ScopeContext>
  );
}
