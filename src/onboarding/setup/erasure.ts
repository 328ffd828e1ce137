import { columnEraser } from '../../platform/erasure/index.js';
import { SetupLinkEntity } from './entities.js';

export const setupLinkEraser = columnEraser(SetupLinkEntity, ['name', 'createdBy']);
