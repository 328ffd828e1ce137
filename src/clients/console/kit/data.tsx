import { Alert, Button, Skeleton, Stack } from '@mantine/core';
import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import { CircleAlert } from 'lucide-react';
import { useContext, type ReactNode } from 'react';
import { ScopeContext } from './scope.js';

/** Every query key starts with the tenant's id, so that one tenant's cached data is never shown as another's. */
export function useKey(key: unknown[]): unknown[] {
  return [useContext(ScopeContext)?.tenant?.id, ...key];
}

export function useRead<Data>(
  key: unknown[],
  read: () => Promise<Data>,
  pollMs?: number | ((data: Data | undefined) => number | false),
): UseQueryResult<Data> {
  return useQuery({
    queryKey: useKey(key),
    queryFn: read,
    refetchInterval: ({ state }) => (typeof pollMs === 'function' ? pollMs(state.data) : pollMs),
  });
}

export function Failure({ error, retry }: { error: Error | null; retry?: () => unknown }): ReactNode {
  if (!error) return null;
  return (
    <Alert color="red" icon={<CircleAlert size={18} />}>
      {error.message}
      {retry && (
        <Button display="block" mt="xs" size="xs" variant="default" onClick={() => void retry()}>
          Try again
        </Button>
      )}
    </Alert>
  );
}

export function Loading(): ReactNode {
  return (
    <Stack role="status" aria-label="Loading" gap="sm" py="xs">
      {[100, 85, 92].map((width) => (
        <Skeleton key={width} height={20} width={`${width}%`} />
      ))}
    </Stack>
  );
}

interface Loadable<Data> {
  data: Data | undefined;
  error: Error | null;
  refetch(): unknown;
}

/** If a refetch fails, the last data stays visible below the error. */
export function Loaded<Data>({
  query,
  children,
}: {
  query: Loadable<Data>;
  children(data: Data): ReactNode;
}): ReactNode {
  const { data, error, refetch } = query;
  return (
    <>
      <Failure error={error} retry={refetch} />
      {data === undefined ? !error && <Loading /> : children(data)}
    </>
  );
}
