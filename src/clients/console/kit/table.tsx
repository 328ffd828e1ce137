import { Button, Center, Table, Text, VisuallyHidden } from '@mantine/core';
import { keepPreviousData, useInfiniteQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import type { Page } from '../../sdk/index.js';
import { Loaded, useKey } from './data.js';

interface Layout<Row> {
  /** For screen readers. */
  label: string;
  /** Each heading with what its cells show. */
  columns: Record<string, (row: Row) => ReactNode>;
  actions?(row: Row): ReactNode;
  /** Shown in place of the table when there are no rows. */
  empty: ReactNode;
}

export function Rows<Row>({ label, rows, columns, actions, empty }: Layout<Row> & { rows: Row[] }): ReactNode {
  if (rows.length === 0) {
    return (
      <Text component="div" c="dimmed" size="sm" ta="center" py="xl" px="md">
        {empty}
      </Text>
    );
  }
  return (
    <div className="table-frame" role="group" aria-label={label} tabIndex={0}>
      <Table verticalSpacing="xs">
        <Table.Thead>
          <Table.Tr>
            {Object.keys(columns).map((heading) => (
              <Table.Th key={heading}>{heading}</Table.Th>
            ))}
            {actions && (
              <Table.Th>
                <VisuallyHidden>Actions</VisuallyHidden>
              </Table.Th>
            )}
          </Table.Tr>
        </Table.Thead>
        <Table.Tbody>
          {rows.map((row, index) => (
            <Table.Tr key={String(Reflect.get(Object(row), 'id') ?? index)}>
              {Object.entries(columns).map(([heading, show]) => (
                <Table.Td key={heading} data-heading={heading}>
                  <div>{show(row) ?? '–'}</div>
                </Table.Td>
              ))}
              {actions && (
                <Table.Td>
                  <div className="row-actions">{actions(row)}</div>
                </Table.Td>
              )}
            </Table.Tr>
          ))}
        </Table.Tbody>
      </Table>
    </div>
  );
}

interface Paging<Row> {
  load(page: { cursor: string | undefined; limit: number }): Promise<Page<Row>>;
  /** Anything else that `load` depends on. It becomes part of the query key. */
  filter?: unknown;
  pollMs?: number;
  pageSize?: number;
}

export function List<Row>({ load, filter, pollMs, pageSize = 25, ...layout }: Paging<Row> & Layout<Row>): ReactNode {
  const query = useInfiniteQuery({
    queryKey: useKey(['list', layout.label, filter]),
    queryFn: ({ pageParam }) => load({ cursor: pageParam, limit: pageSize }),
    initialPageParam: undefined as string | undefined,
    getNextPageParam: (page) => page.nextCursor,
    placeholderData: keepPreviousData,
    refetchInterval: pollMs,
  });
  return (
    <Loaded query={query}>
      {({ pages }) => (
        <>
          <Rows {...layout} rows={pages.flatMap((page) => page.data)} />
          {query.hasNextPage && (
            <Center mt="sm">
              <Button
                variant="default"
                size="xs"
                loading={query.isFetchingNextPage}
                onClick={() => void query.fetchNextPage()}
              >
                Show more
              </Button>
            </Center>
          )}
        </>
      )}
    </Loaded>
  );
}
