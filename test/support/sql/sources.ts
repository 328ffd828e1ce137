import { relative, resolve } from 'node:path';
import { importLibrary } from '../built.js';

const ts = await importLibrary('typescript');

const ROOT = resolve(import.meta.dirname, '../../..');

/** Reading the types of every package is slow. Only these decide what is SQL and what a row holds. */
const FOLLOWED_IMPORT = /^(\.|sql-template-tag$|zod$)/;

/** The path of a node's file, from the root of the project. */
export function fileOf(node) {
  return relative(ROOT, node.getSourceFile().fileName).replaceAll('\\', '/');
}

export function lineOf(node) {
  return `${fileOf(node)}:${node.getSourceFile().getLineAndCharacterOfPosition(node.getStart()).line + 1}`;
}

export function isSqlTemplate(node) {
  return ts.isTaggedTemplateExpression(node) && node.tag.getText() === 'sql';
}

/** The identifier that a call names: `query` in `db.query(…)`. */
export function calleeOf({ expression }) {
  return ts.isPropertyAccessExpression(expression) ? expression.name : expression;
}

export function descendantsOf(node, found = []) {
  ts.forEachChild(node, (child) => {
    found.push(child);
    descendantsOf(child, found);
  });
  return found;
}

export function serverFiles() {
  return ts.sys.readDirectory(`${ROOT}/src`, ['.ts'], ['clients']);
}

export function parse(file) {
  return ts.createSourceFile(file, ts.sys.readFile(file), ts.ScriptTarget.Latest, true);
}

/** Source files as the compiler understands them. */
export class Sources {
  constructor(files) {
    const { config } = ts.readConfigFile(`${ROOT}/tsconfig.json`, ts.sys.readFile);
    const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions, ROOT);
    const host = ts.createCompilerHost(options);
    host.jsDocParsingMode = ts.JSDocParsingMode.ParseNone;
    const cache = ts.createModuleResolutionCache(ROOT, host.getCanonicalFileName, options);
    host.resolveModuleNameLiterals = (literals, file) =>
      literals.map(({ text }) =>
        FOLLOWED_IMPORT.test(text) ? ts.resolveModuleName(text, file, options, host, cache) : {},
      );
    const program = ts.createProgram(files, options, host);
    this.checker = program.getTypeChecker();
    const nodes = files.flatMap((file) => descendantsOf(program.getSourceFile(file)));
    this.templates = nodes.filter(isSqlTemplate);
    this.calls = nodes.filter(ts.isCallExpression);
    this.types = new Map();
  }

  typeOf(node) {
    if (!this.types.has(node)) this.types.set(node, this.checker.getTypeAtLocation(node));
    return this.types.get(node);
  }

  mayBeSql(node) {
    return membersOf(this.typeOf(node)).some((type) => type.getProperty('strings') && type.getProperty('statement'));
  }

  /** The values of a type such as `'User' | 'Group'`. Empty for any other type. */
  literalsOf(type) {
    const members = membersOf(type);
    return members.every((member) => member.isStringLiteral()) ? members.map(({ value }) => value) : [];
  }

  /** Follows imports. */
  declarationOf(name) {
    const { checker } = this;
    const symbol = ts.isShorthandPropertyAssignment(name.parent)
      ? checker.getShorthandAssignmentValueSymbol(name.parent)
      : checker.getSymbolAtLocation(name);
    return (symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)?.valueDeclaration;
  }

  /** A callback is called under the name of the parameter that takes it. */
  callsOf(callable) {
    const { parent } = callable;
    const named = ts.isCallExpression(parent)
      ? this.declarationOf(calleeOf(parent))?.parameters?.[parent.arguments.indexOf(callable)]
      : callable.name
        ? callable
        : parent;
    const name = named?.name?.text;
    return this.calls.filter(
      (call) => name && calleeOf(call).text === name && this.declarationOf(calleeOf(call)) === named,
    );
  }
}

export function membersOf(type) {
  return type.isUnion() ? type.types : [type];
}
