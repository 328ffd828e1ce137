import { eraseFromJson, rowEraser } from '../../platform/erasure/index.js';
import { ConnectionEntity, HandleEntity } from './entities.js';
import type { Ticket } from './handles.js';

export const connectionErasers = [
  rowEraser(ConnectionEntity, { columns: ['settings', 'createdBy'] }, ({ settings, createdBy }, person) => ({
    settings: { ...settings, name: person.eraseFrom(settings.name) },
    createdBy: eraseFromJson(person, createdBy),
  })),
  // A ticket of the person's would make their user anew, so it goes. A colleague's may name them as manager.
  rowEraser(HandleEntity, { columns: ['content'] }, ({ content }, person) => {
    const { assertion, sent } = content as Partial<Ticket>;
    if (!assertion) return {};
    const { subject, address, name = '', manager } = assertion;
    if ([subject, address].some((each) => person.hasLogin(each)) || person.eraseWholeNames(name) !== name)
      return 'delete';
    const isManager = manager && (person.hasLogin(manager) || person.eraseWholeNames(manager) !== manager);
    return {
      content: {
        ...(content as Ticket),
        assertion: isManager ? { ...assertion, manager: person.userIds[0] } : assertion,
        sent: eraseFromJson(person, sent),
      },
    };
  }),
];
