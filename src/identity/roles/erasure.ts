import { columnEraser } from '../../platform/erasure/index.js';
import { RoleEntity } from './entities.js';

/** A role's name stays, since tokens and applications go by it. */
export const roleEraser = columnEraser(RoleEntity, ['description']);
