import { columnEraser } from '../../platform/erasure/index.js';
import { ApiKeyEntity } from './entities.js';

export const keyEraser = columnEraser(ApiKeyEntity, ['name', 'createdBy']);
