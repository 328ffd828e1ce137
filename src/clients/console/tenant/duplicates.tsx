import type { ReactNode } from 'react';
import type { User } from '../../sdk/index.js';
import { Action } from '../kit/action.js';
import { useRead } from '../kit/data.js';
import { Card, PageLink } from '../kit/page.js';
import { useScope } from '../kit/scope.js';
import { Rows } from '../kit/table.js';
import { Tags } from '../kit/values.js';

const REASONS = { externalId: "Provider's id", loginName: 'Login name', email: 'Email' };

/** Shown only while there is a pair. Merging those that it shows brings up the next. */
export function Duplicates(): ReactNode {
  const { users } = useScope().api;
  const pairs = useRead(['duplicates'], () => users.duplicates({ limit: 10 })).data?.data ?? [];
  if (pairs.length === 0) return null;
  return (
    <Card title="Likely the same person" about="When the provider removes one of a pair, the other goes on working.">
      <Rows
        label="Likely the same person"
        rows={pairs}
        empty="No pairs."
        columns={{
          User: ({ user }) => linkTo(user),
          'Same as': ({ intoUser }) => linkTo(intoUser),
          'In common': ({ reasons }) => <Tags of={reasons.map((reason) => REASONS[reason])} />,
        }}
        actions={({ user, intoUser }) => (
          <Action
            label="Merge"
            appearance="row"
            danger
            needs="users:delete"
            title={`Merge ${user.userName} into ${intoUser.userName}?`}
            text={`Links, and the roles and groups given by hand, move over. ${user.userName} is archived and deleted.`}
            run={() => users.merge(user.id, { intoUserId: intoUser.id })}
            done="Merged"
          />
        )}
      />
    </Card>
  );
}

function linkTo({ id, userName }: User): ReactNode {
  return <PageLink href={`/users/${id}`}>{userName}</PageLink>;
}
