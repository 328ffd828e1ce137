import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import ts from 'typescript';
import { part, partsOf, type Part, type Parts } from './surface.js';

const SDK = 'tenantry/sdk';
const COMPILER_OPTIONS = { module: ts.ModuleKind.NodeNext, noLib: true, types: [] };

type Sdk = { Tenantry?: new () => object };

/** The SDK as a program gets it, by `require` and by `import`: its values, its types and its client's methods. */
export async function describeSdk(root: string): Promise<Parts> {
  const required = createRequire(join(root, 'package.json'))(SDK);
  // A package can be imported by its name only from inside it.
  const script = `process.stdout.write(import.meta.resolve('${SDK}'))`;
  const url = execFileSync(process.execPath, ['--input-type=module', '--eval', script], { cwd: root });
  return {
    'sdk by import': describeBuild(await import(url.toString()), declarationsOf(root, ts.ModuleKind.ESNext)),
    'sdk by require': describeBuild(required, declarationsOf(root, ts.ModuleKind.CommonJS)),
  };
}

function declarationsOf(root: string, mode: ts.ResolutionMode): string {
  const importer = join(root, 'program.ts');
  const found = ts.resolveModuleName(SDK, importer, COMPILER_OPTIONS, ts.sys, undefined, undefined, mode);
  if (!found.resolvedModule) throw new Error(`${SDK} has no types in ${root}.`);
  return found.resolvedModule.resolvedFileName;
}

function describeBuild(sdk: Sdk, declarations: string): Parts {
  const program = ts.createProgram([declarations], COMPILER_OPTIONS);
  const checker = program.getTypeChecker();
  const module = checker.getSymbolAtLocation(program.getSourceFile(declarations) as ts.SourceFile) as ts.Symbol;

  /** The declarations say what is public, and the running client shows that it is there. */
  function membersOf(type: ts.Type, owner: object): string[] {
    return publicMembersOf(type).flatMap((member) => {
      const value = Reflect.get(owner, member.name);
      if (value === undefined) return [];
      const nested = value instanceof Object ? membersOf(checker.getTypeOfSymbol(member), value) : [];
      return [member.name, ...nested.map((name) => `${member.name}.${name}`)];
    });
  }

  const parts: [string, Part][] = [['exports', part(Object.keys(sdk).sort())]];
  for (const exported of checker.getExportsOfModule(module)) {
    const isAlias = exported.flags & ts.SymbolFlags.Alias;
    const type = checker.getDeclaredTypeOfSymbol(isAlias ? checker.getAliasedSymbol(exported) : exported);
    parts.push([`type ${exported.name}`, part(publicMembersOf(type).map(({ name }) => name))]);
    if (exported.name !== 'Tenantry' || !sdk.Tenantry) continue;
    for (const path of membersOf(type, new sdk.Tenantry())) {
      const [group, ...method] = path.split('.');
      parts.push([`client.${group}`, method.join('.')]);
    }
  }
  return partsOf(parts);
}

function publicMembersOf(type: ts.Type): ts.Symbol[] {
  return type.getProperties().filter(({ name, valueDeclaration }) => {
    const modifiers = valueDeclaration ? ts.getCombinedModifierFlags(valueDeclaration) : ts.ModifierFlags.None;
    return !name.startsWith('#') && !(modifiers & ts.ModifierFlags.NonPublicAccessibilityModifier);
  });
}
