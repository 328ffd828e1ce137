// `prompt=select_account` at the root: the person picks one of the browser's sessions, or signs in anew.
import { emailOf } from '../../identity/directory/index.js';
import { wordsOf } from '../../platform/core/index.js';
import { BrowserSessions } from '../provider/index.js';
import { showOrganizations } from './hosted-forms.js';
import { finish, wantsFreshProof } from './interaction.js';
import type { HostedDependencies, Pending } from './interaction.js';

/** False when there is nothing to pick, and the usual steps are to follow. */
export async function selectAccount(dependencies: HostedDependencies, pending: Pending): Promise<boolean> {
  const { interaction, request, response, fields, url } = pending;
  const chosenId = fields.get('session');
  const isFirstPage = request.method !== 'POST' && Object.keys(request.query).length === 0;
  if (!wordsOf(interaction.params.prompt).includes('select_account') || wantsFreshProof(pending)) return false;
  if (!chosenId && !isFirstPage) return false;

  const browser = new BrowserSessions(dependencies, request, response);
  const sessions = await browser.list(interaction.params.organization as string | undefined);
  const chosen = sessions.find(({ sessionId }) => sessionId === chosenId);
  if (chosen) {
    browser.use(chosen.secret);
    await finish(pending, chosen.tenant, chosen);
  } else if (sessions.length > 0) {
    const choices = sessions.map(({ tenant, account, sessionId }) => ({
      tenant,
      action: url,
      fields: { session: sessionId },
      note: emailOf(account.attributes) ?? account.attributes.userName,
    }));
    showOrganizations(pending, choices);
  }
  return sessions.length > 0;
}
