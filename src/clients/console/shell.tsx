import { Anchor, AppShell, Burger, Button, Group, NavLink, ScrollArea, Text } from '@mantine/core';
import { useDisclosure, useMediaQuery } from '@mantine/hooks';
import { ArrowLeft } from 'lucide-react';
import { Suspense, useEffect, type ReactNode } from 'react';
import { Link, Route, Switch, useLocation } from 'wouter';
import { useCloseDialogOnLeave } from './kit/action.js';
import { ErrorBoundary } from './kit/boundary.js';
import { Loading } from './kit/data.js';
import { Brand, Page, SchemeSwitch } from './kit/page.js';
import { useScope } from './kit/scope.js';
import type { NavItem } from './navigation.js';
import { signOut } from './session/credential.js';
import { BASE_PATH } from './settings.js';

export function SignOut(): ReactNode {
  return (
    <Button variant="default" size="xs" onClick={() => void signOut()}>
      Sign out
    </Button>
  );
}

export function Shell({ navItems, viewer }: { navItems: NavItem[]; viewer: string }): ReactNode {
  const scope = useScope();
  const [opened, { toggle, close }] = useDisclosure();
  const isNarrow = useMediaQuery('(max-width: 47.99em)');
  const [location] = useLocation();
  useCloseDialogOnLeave(location);
  useEffect(() => void scrollTo(0, 0), [location]);
  const allowed = navItems.filter(({ needs }) =>
    typeof needs === 'string' ? scope.can(needs) : (needs?.(scope) ?? true),
  );
  return (
    <AppShell
      header={{ height: 56 }}
      navbar={{ width: 230, breakpoint: 'sm', collapsed: { mobile: !opened } }}
      padding={{ base: 'md', md: 'xl' }}
    >
      <AppShell.Header>
        <Group h="100%" px="md" gap="sm" wrap="nowrap">
          <Anchor className="skip-link" href="#content">
            Skip to content
          </Anchor>
          <Burger opened={opened} onClick={toggle} hiddenFrom="sm" size="sm" aria-label="Menu" aria-expanded={opened} />
          <Brand />
          <Text size="sm" c="dimmed" ml="auto" truncate>
            {!isNarrow && viewer}
          </Text>
          <SchemeSwitch />
          <SignOut />
        </Group>
      </AppShell.Header>
      <AppShell.Navbar inert={isNarrow && !opened}>
        <AppShell.Section grow component={ScrollArea} p="xs" onClick={close}>
          <Navigation navItems={allowed} />
        </AppShell.Section>
      </AppShell.Navbar>
      <AppShell.Main id="content" tabIndex={-1} style={{ outline: 'none' }}>
        <ErrorBoundary key={location}>
          <Suspense fallback={<Loading />}>
            <Switch>
              {allowed.flatMap(({ path, Page: Listing, Detail }) => [
                <Route key={path} path={path}>
                  <Listing />
                </Route>,
                Detail && (
                  <Route key={`${path}/:id`} path={`${path}/:id`}>
                    {({ id = '' }) => <Detail key={id} id={id} />}
                  </Route>
                ),
              ])}
              <Route>
                <Page title="Nothing here" about="This page does not exist, or your role does not open it." />
              </Route>
            </Switch>
          </Suspense>
        </ErrorBoundary>
      </AppShell.Main>
    </AppShell>
  );
}

function Navigation({ navItems }: { navItems: NavItem[] }): ReactNode {
  const { tenant, isOperator } = useScope();
  const [location] = useLocation();
  const section = `/${location.split('/')[1]}`;
  return (
    <>
      {tenant && isOperator && (
        <NavLink
          component={Link}
          href={`~${BASE_PATH}/console`}
          label="All tenants"
          c="dimmed"
          leftSection={<ArrowLeft size={16} />}
          py={6}
        />
      )}
      <Text fw={650} size="sm" px="sm" my="xs" lineClamp={2}>
        {tenant?.name ?? 'Platform'}
      </Text>
      {navItems.map(({ path, label, Icon }) => (
        <NavLink
          key={path}
          component={Link}
          href={path}
          label={label}
          leftSection={<Icon size={16} />}
          py={6}
          aria-current={path === section ? 'page' : undefined}
        />
      ))}
    </>
  );
}
