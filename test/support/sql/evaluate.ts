// Works out the text of a statement from its source. It follows constants, helpers and parameters, and builds the
// statement with the real `sql`. Whatever is known only at run time is UNKNOWN, and becomes a bound value.
import sql from 'sql-template-tag';
import { importLibrary } from '../built.js';
import { descendantsOf, isSqlTemplate } from './sources.js';

const ts = await importLibrary('typescript');

const { SyntaxKind } = ts;
const UNKNOWN = Symbol('unknown');
const BOUND = Symbol('bound');
const MAX_DEPTH = 100;

/** A scope binds the parameters of one call. Outside of any, a parameter is looked up at its function's callers. */
const TOP = { key: '' };

/** A part of a statement's text that is known only at run time. */
export class Unresolved extends Error {
  constructor(readonly node) {
    super(`the SQL of \`${node.getText().replace(/\s+/g, ' ')}\` cannot be worked out from the source`);
  }
}

class Closure {
  constructor(
    readonly node,
    readonly scope,
  ) {}
}

function keyOf(node) {
  return `${node.getSourceFile().fileName}:${node.pos}-${node.end}`;
}

/** The innermost of these scopes whose function holds the node. */
function scopeAround(node, scope) {
  if (scope === TOP || ts.findAncestor(node, (ancestor) => ancestor === scope.callable)) return scope;
  return scopeAround(node, scope.outer);
}

/** Evaluates one variant. At each fork it asks `choose(key, options)`, which gives one answer for each key. */
export class Evaluation {
  /** The `sql` templates that went into the result. */
  templates = new Set();
  /** The calls from which parameters were taken. */
  callers = new Set();
  private depth = 0;

  /** `builtIns` gives the real value of a declaration, for entities and the helpers that make SQL from plain values. */
  constructor(
    private readonly sources,
    private readonly builtIns,
    private readonly choose,
  ) {}

  value(node, scope = TOP) {
    this.depth++;
    const value = this.depth < MAX_DEPTH ? this.compute(node, scope) : UNKNOWN;
    this.depth--;
    if (value !== UNKNOWN) return value;
    if (this.sources.mayBeSql(node)) throw new Unresolved(node);
    const literals = this.sources.literalsOf(this.sources.typeOf(node));
    return literals.length > 0 ? this.fork(node, scope, literals) : UNKNOWN;
  }

  /** A plain value that goes to a place of a type such as `Sql | string` is bound, so it need not be known. */
  private valueFor(place, node, scope) {
    const isBound = place && this.sources.mayBeSql(place) && !this.sources.mayBeSql(node) && node.text !== 'undefined';
    return isBound ? BOUND : this.value(node, scope);
  }

  private compute(node, scope) {
    if (isSqlTemplate(node)) return this.template(node, scope);
    switch (node.kind) {
      case SyntaxKind.ParenthesizedExpression:
      case SyntaxKind.AsExpression:
      case SyntaxKind.SatisfiesExpression:
      case SyntaxKind.AwaitExpression:
        return this.value(node.expression, scope);
      case SyntaxKind.StringLiteral:
      case SyntaxKind.NoSubstitutionTemplateLiteral:
        return node.text;
      case SyntaxKind.NumericLiteral:
        return Number(node.text);
      case SyntaxKind.NullKeyword:
        return null;
      case SyntaxKind.TemplateExpression: {
        const parts = node.templateSpans.flatMap((span) => [this.text(span.expression, scope), span.literal.text]);
        return parts.includes(UNKNOWN) ? UNKNOWN : node.head.text + parts.join('');
      }
      case SyntaxKind.ArrayLiteralExpression:
        return this.array(node, scope);
      case SyntaxKind.ObjectLiteralExpression:
        return this.object(node, scope);
      case SyntaxKind.ArrowFunction:
        return new Closure(node, scope);
      case SyntaxKind.Identifier:
        return node.text === 'undefined' ? undefined : this.declared(this.sources.declarationOf(node), scope);
      case SyntaxKind.PropertyAccessExpression: {
        const declaration = this.sources.declarationOf(node.name);
        if (declaration?.body && !this.sources.mayBeSql(node.expression)) return new Closure(declaration, scope);
        return memberOf(this.value(node.expression, scope), node.name.text);
      }
      case SyntaxKind.ElementAccessExpression:
        return memberOf(this.value(node.expression, scope), this.value(node.argumentExpression, scope));
      case SyntaxKind.ConditionalExpression:
        return this.valueFor(node, this.holds(node.condition, scope) ? node.whenTrue : node.whenFalse, scope);
      case SyntaxKind.BinaryExpression:
        return this.binary(node, scope);
      case SyntaxKind.CallExpression:
        return this.call(node, scope);
      default:
        return UNKNOWN;
    }
  }

  /** Expressions that read the same get the same answer within one function. */
  private fork(node, scope, options) {
    const around = ts.findAncestor(node, (ancestor) => ts.isFunctionLike(ancestor) || ts.isSourceFile(ancestor));
    return this.choose(`${scope.key} ${keyOf(around)} ${node.getText()}`, options);
  }

  private template(node, scope) {
    this.templates.add(node);
    const { head = node.template, templateSpans = [] } = node.template;
    const strings = [head.text, ...templateSpans.map(({ literal }) => literal.text)];
    const values = templateSpans.map(({ expression }) => this.valueFor(node, expression, scope));
    return sql(strings, ...values);
  }

  /** Where a number is written into a statement, any number will do. */
  private text(node, scope) {
    return this.sources.typeOf(node).flags & ts.TypeFlags.NumberLike ? '1' : this.value(node, scope);
  }

  private array({ elements }, scope) {
    const parts = elements.map((element) =>
      ts.isSpreadElement(element) ? this.value(element.expression, scope) : [this.value(element, scope)],
    );
    return parts.includes(UNKNOWN) ? UNKNOWN : parts.flat();
  }

  /** A property is evaluated only when it is read. */
  private object({ properties }, scope) {
    if (properties.some(ts.isSpreadAssignment)) return UNKNOWN;
    const object = {};
    for (const { name, initializer = name } of properties) {
      Object.defineProperty(object, name.text, { enumerable: true, get: () => this.value(initializer, scope) });
    }
    return object;
  }

  private binary({ left, operatorToken, right }, scope) {
    if (operatorToken.kind === SyntaxKind.QuestionQuestionToken)
      return this.value(left, scope) ?? this.value(right, scope);
    if (operatorToken.kind !== SyntaxKind.AmpersandAmpersandToken) return UNKNOWN;
    return this.holds(left, scope) ? this.value(right, scope) : undefined;
  }

  /** A condition is taken both ways, unless it tests a fragment or one of a few names. */
  private holds(condition, scope) {
    const { sources } = this;
    if (condition.operator === SyntaxKind.ExclamationToken) return !this.holds(condition.operand, scope);
    if (sources.mayBeSql(condition)) return Boolean(this.value(condition, scope));
    const { left, operatorToken, right } = condition;
    const asksEqual = operatorToken?.kind === SyntaxKind.EqualsEqualsEqualsToken;
    const compares = asksEqual || operatorToken?.kind === SyntaxKind.ExclamationEqualsEqualsToken;
    if (compares && (sources.mayBeSql(left) || sources.literalsOf(sources.typeOf(left)).length > 0)) {
      return (this.value(left, scope) === this.value(right, scope)) === asksEqual;
    }
    return this.fork(condition, scope, [true, false]);
  }

  private declared(declaration, inner) {
    if (!declaration) return UNKNOWN;
    const builtIn = this.builtIns(declaration);
    if (builtIn) return builtIn;
    const scope = scopeAround(declaration, inner);
    if (ts.isFunctionDeclaration(declaration)) return declaration.body ? new Closure(declaration, scope) : UNKNOWN;
    if (ts.isParameter(declaration)) return this.orDefault(declaration, scope, this.argument(declaration, scope));
    if (ts.isBindingElement(declaration)) {
      const { parent: pattern, propertyName = declaration.name, dotDotDotToken } = declaration;
      const name = ts.isArrayBindingPattern(pattern) ? pattern.elements.indexOf(declaration) : propertyName.text;
      const value = dotDotDotToken ? UNKNOWN : memberOf(this.declared(pattern.parent, scope), name);
      return this.orDefault(declaration, scope, value);
    }
    if (!ts.isVariableDeclaration(declaration) || !(declaration.parent.flags & ts.NodeFlags.Const)) return UNKNOWN;
    const loop = declaration.parent.parent;
    if (!ts.isForOfStatement(loop))
      return declaration.initializer ? this.value(declaration.initializer, scope) : UNKNOWN;
    const items = this.value(loop.expression, scope);
    return Array.isArray(items) && items.length > 0 ? this.fork(declaration, scope, items) : UNKNOWN;
  }

  private orDefault(declaration, scope, value) {
    if (!declaration.initializer) return value;
    const isMissing = value === UNKNOWN ? this.fork(declaration, scope, [true, false]) : value === undefined;
    return isMissing ? this.value(declaration.initializer, scope) : value;
  }

  private argument(parameter, scope) {
    const callable = parameter.parent;
    const place = callable.parameters.indexOf(parameter);
    if (parameter.dotDotDotToken) return UNKNOWN;
    if (scope.callable === callable) return scope.arguments[place]?.(parameter);
    const calls = this.sources.callsOf(callable);
    if (calls.length === 0) return UNKNOWN;
    if (parameter.initializer && this.fork(parameter, scope, [false, true])) return undefined;
    const call = this.choose(`caller ${keyOf(callable)}`, calls);
    this.callers.add(call);
    return call.arguments[place] && this.valueFor(parameter, call.arguments[place], TOP);
  }

  private call(node, scope) {
    const { expression } = node;
    const given = node.arguments.map((argument) => (parameter) => this.valueFor(parameter, argument, scope));
    const key = `${scope.key} ${keyOf(node)}`;
    if (expression.name?.text === 'map') {
      const [list, mapper] = [this.value(expression.expression, scope), given[0]()];
      const items = Array.isArray(list) ? list : [UNKNOWN];
      return mapper instanceof Closure ? items.map((item) => this.invoke(mapper, [() => item], key)) : UNKNOWN;
    }
    if (expression.text === 'String') return this.text(node.arguments[0], scope);
    const callee = this.value(expression, scope);
    if (callee instanceof Closure) return this.invoke(callee, given, key);
    if (typeof callee !== 'function') return UNKNOWN;
    const values = given.map((argument) => argument());
    return values.includes(UNKNOWN) ? UNKNOWN : callee(...values);
  }

  /** Each `return` is a variant. */
  private invoke({ node: callable, scope: outer }, given, key) {
    const scope = { callable, outer, arguments: given, key };
    if (!ts.isBlock(callable.body)) return this.value(callable.body, scope);
    const returns = descendantsOf(callable.body).filter(
      (node) => ts.isReturnStatement(node) && node.expression && ts.findAncestor(node, ts.isFunctionLike) === callable,
    );
    return returns.length > 0 ? this.value(this.choose(`return ${key}`, returns).expression, scope) : UNKNOWN;
  }
}

/** Of JavaScript's own methods none is run, since an array may have been changed after it was made. */
function memberOf(object, name) {
  if (typeof object !== 'object' || object === null || name === UNKNOWN) return UNKNOWN;
  if (Array.isArray(object) && typeof name !== 'number') return UNKNOWN;
  const member = object[name];
  return typeof member === 'function' ? member.bind(object) : member;
}
