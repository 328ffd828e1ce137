import '@mantine/core/styles.css';
import '@mantine/charts/styles.css';
import '@mantine/notifications/styles.css';
import './styles.css';
import { MantineProvider } from '@mantine/core';
import { Notifications } from '@mantine/notifications';
import { QueryClient, QueryClientProvider } from '@tanstack/react-query';
import { setNonce } from 'get-nonce';
import { createRoot } from 'react-dom/client';
import { Console } from './console.js';
import { Dialogs } from './kit/action.js';
import { ErrorBoundary } from './kit/boundary.js';
import { Portal } from './portal/portal.js';
import { BASE_PATH, STYLE_NONCE } from './settings.js';
import { contrast, theme } from './theme.js';

setNonce(STYLE_NONCE);

// The SDK already retries. `networkMode` is `always` since a service on localhost is reachable while the browser is
// offline.
const queries = new QueryClient({
  defaultOptions: { queries: { retry: false, networkMode: 'always' }, mutations: { networkMode: 'always' } },
});
const setupToken = /^\/setup\/([^/]+)/.exec(location.pathname.slice(BASE_PATH.length))?.[1];

createRoot(document.querySelector('#root') as Element).render(
  <MantineProvider
    theme={theme}
    cssVariablesResolver={contrast}
    defaultColorScheme="auto"
    getStyleNonce={() => STYLE_NONCE}
  >
    <QueryClientProvider client={queries}>
      <Notifications />
      <ErrorBoundary>
        <Dialogs>{setupToken ? <Portal token={decodeURIComponent(setupToken)} /> : <Console />}</Dialogs>
      </ErrorBoundary>
    </QueryClientProvider>
  </MantineProvider>,
);
