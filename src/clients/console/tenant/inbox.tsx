import type { ReactNode } from 'react';
import { Action } from '../kit/action.js';
import { Card, Page } from '../kit/page.js';
import { useScope } from '../kit/scope.js';
import { List } from '../kit/table.js';
import { Time, WithNote } from '../kit/values.js';

export function InboxPage(): ReactNode {
  const { me } = useScope().api;
  return (
    <Page title="Notifications" actions={<Action label="Mark all as read" run={() => me.markAllRead()} />}>
      <Card>
        <List
          label="Notifications"
          load={me.notifications}
          pollMs={30_000}
          empty="You have no notifications."
          columns={{
            Notification: ({ title, message, read }) => (
              <WithNote note={message}>{read ? title : <b>{title}</b>}</WithNote>
            ),
            When: ({ createdAt }) => <Time at={createdAt} />,
          }}
          actions={({ id, read }) =>
            !read && <Action label="Mark as read" appearance="row" run={() => me.markRead(id)} />
          }
        />
      </Card>
    </Page>
  );
}
