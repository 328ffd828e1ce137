/**
 * Tools that take a person's names out of text, JSON and tables. It owns no table: each module that stores names
 * declares an `Eraser` for its own, and `identity/people/erase.ts` runs them.
 *
 * A name is matched whole, in any letter case or encoding. What another person is also called stays, outside the erased
 * person's own records.
 */
export { asNames, eraseFromJson } from './documents.js';
export { columnEraser, namesInOwnRows, rowEraser, type Eraser, type Erasure } from './eraser.js';
export { patternOf } from './pattern.js';
export { ErasedPerson } from './person.js';
export { MatchingRows, mentions, tableNameOf, type Planes, type RowRevision, type RowSearch } from './rows.js';
export { Describer, ERASED, type Description, type PersonName } from './terms.js';
