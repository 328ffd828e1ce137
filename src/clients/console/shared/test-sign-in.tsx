import { Button, type ButtonProps } from '@mantine/core';
import { notifications } from '@mantine/notifications';
import type { ReactNode } from 'react';

/** The tab is opened synchronously in the click handler, or the browser would block it as a pop-up. */
export function TestSignIn({ start, ...appearance }: { start(): Promise<{ url: string }> } & ButtonProps): ReactNode {
  function open(): void {
    const tab = window.open();
    if (tab) tab.opener = null;
    start().then(
      ({ url }) => (tab ?? window).location.assign(url),
      ({ message }: Error) => {
        tab?.close();
        notifications.show({ message, color: 'red', withCloseButton: false });
      },
    );
  }

  return (
    <Button {...appearance} onClick={open}>
      Test sign-in
    </Button>
  );
}
