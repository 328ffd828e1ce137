import { controlPlane, sharedTenantPlane } from '../../../migrations/planes.js';
import { messageOf } from '../../platform/core/index.js';
import type { Vault } from '../../platform/crypto/index.js';
import type { Progress } from './backup.js';
import { readBackup } from './file.js';
import type { ApplicationPart, Manifest, StorePart } from './format.js';
import { leaveOut } from './leave-out.js';

/** What a backup holds, without its rows. */
export interface CheckedBackup {
  path: string;
  manifest: Manifest;
  stores: StorePart[];
  applications: ApplicationPart[];
}

/** Reads the whole file, so that one which is damaged anywhere is refused before anything is written. */
export function checkBackup(
  path: string,
  vault: Vault,
  without: string[],
  onProgress: Progress,
): Promise<CheckedBackup> {
  return readBackup(path, vault, async (sections, fractionRead) => {
    const manifest = (await sections.next()) as Manifest;
    const checked: CheckedBackup = { path, manifest, stores: [], applications: [] };
    for (let section; (section = await sections.next());) {
      onProgress(fractionRead(), 'checking the file');
      if (section.kind === 'store') checked.stores.push(section);
      if (section.kind === 'application') checked.applications.push(section);
      if (section.kind !== 'control' && section.kind !== 'store') continue;
      const known = (section.kind === 'control' ? controlPlane : sharedTenantPlane).migrations.map(({ name }) => name);
      if (section.migrations.some((name) => !known.includes(name)))
        throw new Error(`It holds the data of a newer Tenantry. Restore it with version ${manifest.version} or later.`);
    }
    return { ...checked, applications: leaveOut(checked.applications, without) };
  }).catch((error: unknown) => {
    throw new Error(`${path} cannot be restored. ${messageOf(error)} Nothing was written.`);
  });
}
