import { Code, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { Action } from '../kit/action.js';
import { Card } from '../kit/page.js';

type Metadata = Record<string, unknown>;

interface Props {
  metadata: Metadata;
  /** Undefined for a viewer who may not change it. */
  save: ((metadata: Metadata | null) => Promise<unknown>) | undefined;
}

function parse(text: string): Metadata {
  try {
    return JSON.parse(text) as Metadata;
  } catch {
    throw new Error('This is not JSON. Write an object, such as { "tier": "gold" }.');
  }
}

export function MetadataCard({ metadata, save }: Props): ReactNode {
  const text = Object.keys(metadata).length > 0 ? JSON.stringify(metadata, null, 2) : '';
  const edit = save && (
    <Action
      label="Change metadata"
      submit="Save"
      title="Metadata"
      fields={[{ name: 'metadata', label: 'JSON', kind: 'area', optional: true, initial: text }]}
      run={(typed: { metadata?: string }) => save(typed.metadata ? parse(typed.metadata) : null)}
      done="Saved"
    />
  );
  return (
    <Card title="Metadata" about="What the application keeps here." actions={edit}>
      {text ? <Code block>{text}</Code> : <Text size="sm">There is none.</Text>}
    </Card>
  );
}
