import { Alert, Button, Group, Modal, Stack, Text } from '@mantine/core';
import { notifications } from '@mantine/notifications';
import { useMutation, useQueryClient } from '@tanstack/react-query';
import {
  createContext,
  useContext,
  useEffect,
  useState,
  type Dispatch,
  type ReactNode,
  type SetStateAction,
} from 'react';
import { Form, type FormProps } from './form.js';
import { ScopeContext, useScope } from './scope.js';
import { Copyable } from './values.js';

interface Dialog {
  title: string;
  content: ReactNode;
  /** It shows a secret, so a stray click or Escape must not close it. */
  persistent?: boolean;
}

const DialogContext = createContext<Dispatch<SetStateAction<Dialog | undefined>>>(() => {});

const keepIfPersistent = (dialog: Dialog | undefined): Dialog | undefined => (dialog?.persistent ? dialog : undefined);

/** Closes the open dialog when the viewer leaves this location or loses access to it, unless it shows a secret. */
export function useCloseDialogOnLeave(location: string): void {
  const show = useContext(DialogContext);
  useEffect(() => () => show(keepIfPersistent), [location, show]);
}

/** The dialog is rendered above the pages, so a secret stays visible when the row or page that created it unmounts. */
export function Dialogs({ children }: { children: ReactNode }): ReactNode {
  const [dialog, show] = useState<Dialog>();
  return (
    <DialogContext value={show}>
      {children}
      <Modal
        opened={Boolean(dialog)}
        onClose={() => show(undefined)}
        title={
          <Text component="span" fw={650}>
            {dialog?.title}
          </Text>
        }
        closeOnClickOutside={!dialog?.persistent}
        closeOnEscape={!dialog?.persistent}
        transitionProps={{ duration: 0 }}
      >
        <Stack key={String(dialog?.persistent)}>{dialog?.content}</Stack>
      </Modal>
    </DialogContext>
  );
}

const APPEARANCES = {
  main: { variant: 'filled' },
  plain: { variant: 'default' },
  row: { variant: 'subtle', size: 'compact-sm' },
};

interface ActionProps<Values, Result> extends Omit<FormProps<Values, Result>, 'submit' | 'onCancel'> {
  label: string;
  /** The label of the dialog's submit button. By default it is `label`. */
  submit?: string;
  appearance?: keyof typeof APPEARANCES;
  needs?: string;
  /** Disables the button while the fields' options are loading, since a dialog keeps the fields that it opened with. */
  waiting?: boolean;
  /** With a title, the button opens a confirmation dialog. Without one, it runs at once. */
  title?: string;
  text?: string;
  /** Secrets in the result, which are shown once. */
  reveal?(result: Result): Record<string, string | null>;
  /** The message shown on success. */
  done?: string;
}

export function Action<Values, Result>(props: ActionProps<Values, Result>): ReactNode {
  const {
    label,
    submit = label,
    appearance = 'plain',
    needs,
    waiting,
    title,
    text,
    danger,
    reveal,
    done = 'Done',
    run,
    fields,
    onDone,
  } = props;
  const show = useContext(DialogContext);
  const queries = useQueryClient();
  const { can } = useScope();
  const close = (): void => show(undefined);

  function finish(result: Result): void {
    onDone?.(result);
    if (reveal)
      return show({ title: done, persistent: true, content: <Secrets values={reveal(result)} onClose={close} /> });
    show(keepIfPersistent);
    notifications.show({ message: done, color: 'teal', withCloseButton: false });
  }

  const runWithoutDialog = useMutation({
    mutationFn: async () => finish(await run({} as Values)),
    onError: ({ message }) => notifications.show({ message, color: 'red', autoClose: 12_000, withCloseButton: false }),
    onSettled: () => void queries.invalidateQueries(),
  });
  const content = (
    <>
      {text && <Text size="sm">{text}</Text>}
      <Form fields={fields} submit={submit} danger={danger} run={run} onDone={finish} onCancel={close} />
    </>
  );
  if (needs && !can(needs)) return null;
  return (
    <Button
      {...APPEARANCES[appearance]}
      color={danger ? 'red' : undefined}
      c={danger ? 'var(--mantine-color-error)' : undefined}
      disabled={waiting}
      loading={runWithoutDialog.isPending}
      onClick={() => (title ? show({ title, content }) : runWithoutDialog.mutate())}
    >
      {label}
    </Button>
  );
}

function Secrets({ values, onClose }: { values: Record<string, string | null>; onClose(): void }): ReactNode {
  return (
    <>
      <Alert color="indigo">Copy this now. It is shown only once.</Alert>
      <Copyable values={values} />
      <Group justify="flex-end">
        <Button autoFocus onClick={onClose}>
          Done
        </Button>
      </Group>
    </>
  );
}

/** A button that opens a dialog, for what does not fit in a table's row. */
export function Details({
  label = 'Details',
  title,
  children,
}: {
  label?: string;
  title: string;
  children: ReactNode;
}): ReactNode {
  const show = useContext(DialogContext);
  const scope = useScope();
  return (
    <Button
      {...APPEARANCES.row}
      onClick={() => show({ title, content: <ScopeContext value={scope}>{children}</ScopeContext> })}
    >
      {label}
    </Button>
  );
}
