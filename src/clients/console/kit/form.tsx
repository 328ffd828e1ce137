import { Button, FileInput, Group, NativeSelect, Stack, Switch, Textarea, TextInput } from '@mantine/core';
import { useMutation, useQueryClient } from '@tanstack/react-query';
import { useEffect, useRef, useState, type FormEvent, type ReactNode } from 'react';
import { InvalidRequestError } from '../../sdk/index.js';
import { Failure } from './data.js';
import { listIn } from './format.js';

export interface Field<Name = string> {
  name: Name;
  label: string;
  /**
   * `limit` is a number that is null when left empty, a list is split at commas and spaces, and `file` gives the file's
   * text.
   */
  kind?: 'text' | 'secret' | 'number' | 'limit' | 'list' | 'long-list' | 'area' | 'switch' | 'file';
  options?: (string | { value: string; label: string })[];
  initial?: string | number | boolean | null | undefined;
  about?: string;
  optional?: boolean;
  /** It is shown only while these other fields have been given these values. */
  onlyIf?: Record<string, string>;
  /** The exact text that must be typed to confirm. */
  confirms?: string;
}

export interface FormProps<Values, Result> {
  fields?: Field<keyof Values & string>[];
  submit: string;
  danger?: boolean;
  run(values: Values): Promise<Result>;
  onDone?(result: Result): void;
  onCancel?(): void;
}

/** Also decodes UTF-16, in which Windows tools often save files. */
async function textOf(file: File): Promise<string> {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding =
    bytes[0] === 0xff || bytes[1] === 0 ? 'utf-16le' : bytes[0] === 0xfe || bytes[0] === 0 ? 'utf-16be' : 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}

async function valueOf(
  { name, kind, confirms }: Field,
  data: FormData,
  files: Map<string, File | null>,
): Promise<unknown> {
  const text = String(data.get(name) ?? '');
  const file = files.get(name);
  if (confirms && text.trim() !== confirms) throw new Error(`Type ${confirms} to confirm.`);
  if (kind === 'switch') return data.has(name);
  if (kind === 'file') return file ? textOf(file) : undefined;
  if (!text.trim()) return kind === 'limit' ? null : undefined;
  return kind === 'number' || kind === 'limit' ? Number(text) : kind?.endsWith('list') ? listIn(text) : text;
}

/**
 * The service validates the input, and each of its errors is shown at its field. After a success every query is
 * refetched.
 */
export function Form<Values, Result>({
  fields = [],
  submit,
  danger,
  run,
  onDone,
  onCancel,
}: FormProps<Values, Result>): ReactNode {
  const queries = useQueryClient();
  const [files] = useState(() => new Map<string, File | null>());
  const [entered, setEntered] = useState(() => new FormData());
  const shown = fields.filter(({ onlyIf = {} }) =>
    Object.entries(onlyIf).every(([name, value]) => entered.get(name) === value),
  );
  const { mutate, error, isPending } = useMutation({
    gcTime: 0,
    async mutationFn(data: FormData) {
      const entries = await Promise.all(shown.map(async (field) => [field.name, await valueOf(field, data, files)]));
      const result = await run(Object.fromEntries(entries) as Values);
      onDone?.(result);
      // Deferred until after navigation, so that the page being left does not refetch what was just deleted.
      setTimeout(() => void queries.invalidateQueries());
    },
  });
  const form = useRef<HTMLFormElement>(null);
  // Focus the first invalid field, so that a screen reader announces its error.
  useEffect(() => form.current?.querySelector<HTMLElement>('[aria-invalid=true]')?.focus(), [error]);
  const details = error instanceof InvalidRequestError ? error.details : [];
  const problemOf = (name: string): string | undefined =>
    details.find(({ field }) => field.split('.').includes(name))?.message;
  const onSubmit = (event: FormEvent<HTMLFormElement>): void => {
    event.preventDefault();
    mutate(new FormData(event.currentTarget));
  };
  return (
    <form ref={form} onSubmit={onSubmit} onChange={(event) => setEntered(new FormData(event.currentTarget))}>
      <Stack gap="sm">
        {shown.map((field, index) => (
          <Control
            key={field.name}
            field={field}
            first={index === 0}
            error={problemOf(field.name)}
            onFile={(file) => files.set(field.name, file)}
          />
        ))}
        {!shown.some(({ name }) => problemOf(name)) && <Failure error={error} />}
        <Group justify={onCancel ? 'flex-end' : 'flex-start'} gap="xs" mt="xs">
          {onCancel && (
            <Button variant="default" onClick={onCancel}>
              Cancel
            </Button>
          )}
          <Button type="submit" color={danger ? 'red' : undefined} loading={isPending}>
            {submit}
          </Button>
        </Group>
      </Stack>
    </form>
  );
}

interface ControlProps {
  field: Field;
  first: boolean;
  error: string | undefined;
  onFile(file: File | null): void;
}

function Control({
  field: { name, label, kind = 'text', options, initial, about, optional },
  first,
  error,
  onFile,
}: ControlProps): ReactNode {
  const shared = { label, error, description: about, 'data-autofocus': first || undefined };
  if (kind === 'switch') return <Switch {...shared} name={name} defaultChecked={Boolean(initial)} />;
  if (kind === 'file')
    return (
      <FileInput
        {...shared}
        placeholder="Choose a file"
        clearable
        clearButtonProps={{ 'aria-label': 'Remove the file' }}
        onChange={onFile}
      />
    );
  const typed = {
    ...shared,
    name,
    required: !optional && kind !== 'limit',
    withAsterisk: false,
    defaultValue: initial?.toString(),
  };
  if (optional) typed.label = `${label} (optional)`;
  if (options) return <NativeSelect {...typed} data={options} />;
  if (kind === 'area' || kind === 'long-list')
    return <Textarea {...typed} rows={8} styles={{ input: { fontFamily: 'monospace' } }} />;
  const type = kind === 'secret' ? 'password' : kind === 'number' || kind === 'limit' ? 'number' : 'text';
  return <TextInput {...typed} type={type} step="any" autoComplete="off" />;
}
