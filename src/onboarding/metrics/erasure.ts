import { columnEraser } from '../../platform/erasure/index.js';
import { NpsAnswerEntity } from './entities.js';

export const npsEraser = columnEraser(NpsAnswerEntity, ['comment']);
