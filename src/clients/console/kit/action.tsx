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
  /** A stray click or key must not lose it. */
  precious?: boolean;
}

const DialogContext = createContext<Dispatch<SetStateAction<Dialog | undefined>>>(() => {});

const unlessPrecious = (dialog: Dialog | undefined): Dialog | undefined => (dialog?.precious ? dialog : undefined);

/** A dialog closes when the viewer leaves this place or loses access to it. A secret stays until it is taken. */
export function useDialogsOf(place: string): void {
  const show = useContext(DialogContext);
  useEffect(() => () => show(unlessPrecious), [place, show]);
}

/** The dialog lives above the pages, so a secret stays in view when the row or page that made it goes. */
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
        closeOnClickOutside={!dialog?.precious}
        closeOnEscape={!dialog?.precious}
        transitionProps={{ duration: 0 }}
      >
        <Stack key={String(dialog?.precious)}>{dialog?.content}</Stack>
      </Modal>
    </DialogContext>
  );
}

const LOOKS = {
  main: { variant: 'filled' },
  plain: { variant: 'default' },
  row: { variant: 'subtle', size: 'compact-sm' },
};

interface ActionProps<Values, Result> extends Omit<FormProps<Values, Result>, 'submit' | 'onCancel'> {
  label: string;
  /** Of the dialog's button, when that is not `label`. */
  submit?: string;
  look?: keyof typeof LOOKS;
  needs?: string;
  /** A dialog keeps the fields that it opens with, so it cannot be opened while their options are being read. */
  waiting?: boolean;
  /** With one, it asks first. */
  title?: string;
  text?: string;
  /** Secrets in the result, which are shown once. */
  reveal?(result: Result): Record<string, string | null>;
  /** What is said when it is done. */
  done?: string;
}

export function Action<Values, Result>(props: ActionProps<Values, Result>): ReactNode {
  const {
    label,
    submit = label,
    look = 'plain',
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
  const [show, queries, { can }] = [useContext(DialogContext), useQueryClient(), useScope()];
  const close = (): void => show(undefined);

  function finish(result: Result): void {
    onDone?.(result);
    if (reveal)
      return show({ title: done, precious: true, content: <Secrets values={reveal(result)} onClose={close} /> });
    show(unlessPrecious);
    notifications.show({ message: done, color: 'teal', withCloseButton: false });
  }

  const atOnce = useMutation({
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
      {...LOOKS[look]}
      color={danger ? 'red' : undefined}
      c={danger ? 'var(--mantine-color-error)' : undefined}
      disabled={waiting}
      loading={atOnce.isPending}
      onClick={() => (title ? show({ title, content }) : atOnce.mutate())}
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

/** Opens what does not fit in a row. */
export function Details({
  label = 'Details',
  title,
  children,
}: {
  label?: string;
  title: string;
  children: ReactNode;
}): ReactNode {
  const [show, scope] = [useContext(DialogContext), useScope()];
  return (
    <Button
      {...LOOKS.row}
      onClick={() => show({ title, content: <ScopeContext value={scope}>{children}</ScopeContext> })}
    >
      {label}
    </Button>
  );
}
