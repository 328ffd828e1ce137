import type { ReactNode } from 'react';
import type { Domain, Input, Page } from '../../sdk/index.js';
import { Action, Details } from '../kit/action.js';
import { List } from '../kit/table.js';
import { Copyable, Status, Time } from '../kit/values.js';

/** The console and the portal reach domains by different routes. */
export interface DomainCalls {
  list(page: Input<'GET /domains'>): Promise<Page<Domain>>;
  create(input: { domain: string }): Promise<Domain>;
  verify(id: string): Promise<Domain>;
  delete(id: string): Promise<void>;
}

const needs = 'sso:update';

export function AddDomain({ calls }: { calls: DomainCalls }): ReactNode {
  return (
    <Action
      label="Add domain"
      needs={needs}
      title="Claim a domain"
      fields={[{ name: 'domain', label: 'Domain', about: "The part of your people's addresses after the @." }]}
      run={calls.create}
      done="Now add its DNS record"
    />
  );
}

export function Domains({ calls }: { calls: DomainCalls }): ReactNode {
  return (
    <List
      label="Domains"
      load={calls.list}
      empty="No domain yet. People whose address is in a verified domain go straight to their provider."
      columns={{
        Domain: ({ domain }) => domain,
        State: ({ verified }) => <Status is={verified ? 'verified' : 'unverified'} />,
        Added: ({ createdAt }) => <Time at={createdAt} />,
      }}
      actions={({ id, domain, verified, txtRecord }) => (
        <>
          {!verified && (
            <>
              <Details label="DNS record" title={`Add this TXT record to ${domain}`}>
                <Copyable values={{ 'Record name': txtRecord.name, 'Record value': txtRecord.value }} />
              </Details>
              <Action
                label="Verify"
                appearance="row"
                needs={needs}
                run={() => calls.verify(id)}
                done={`${domain} is verified`}
              />
            </>
          )}
          <Action
            label="Remove"
            appearance="row"
            danger
            needs={needs}
            title={`Give up ${domain}?`}
            text="Its people are no longer sent to their provider."
            run={() => calls.delete(id)}
            done="Removed"
          />
        </>
      )}
    />
  );
}
