import { Alert, Button, Skeleton, Stack } from '@mantine/core';
import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import { CircleAlert } from 'lucide-react';
import { useContext, type ReactNode } from 'react';
import { ScopeContext } from './scope.js';

/** A query's key always has its tenant, so that one tenant's data is never shown as another's. */
export function useKey(key: unknown[]): unknown[] {
  return [useContext(ScopeContext)?.tenant?.id, ...key];
}

/** `every` is the milliseconds after which it is read again. */
export function useRead<Data>(
  key: unknown[],
  read: () => Promise<Data>,
  every?: number | ((data: Data | undefined) => number | false),
): UseQueryResult<Data> {
  return useQuery({
    queryKey: useKey(key),
    queryFn: read,
    refetchInterval: ({ state }) => (typeof every === 'function' ? every(state.data) : every),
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

/** What was read stays in view when reading it again fails. */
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
