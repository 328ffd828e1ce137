import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import type { Command, Option } from 'commander';
import { assign, part, term, type Parts } from './surface.js';

/** Loads the `tenantry` program, and takes its commands at the moment when it would parse the command line. */
export async function describeCli(program: string): Promise<Parts> {
  const { prototype } = createRequire(program)('commander').Command as typeof Command;
  const commands: Parts = {};

  function collect(path: string, command: Command): void {
    commands[path] = part(termsOf(command));
    for (const child of command.commands) {
      for (const name of [child.name(), ...child.aliases()]) collect(`${path} ${name}`, child);
    }
  }

  prototype.parseAsync = async function (this: Command): Promise<Command> {
    collect(this.name(), this);
    return this;
  };
  await import(pathToFileURL(program).href);
  return commands;
}

function termsOf({ registeredArguments, options }: Command): string[] {
  // An argument is known by its place, since its name is never typed.
  const places = registeredArguments.map(({ required }, index) => ({ required, name: `$${index + 1}` }));
  const required = [
    ...places.filter((place) => place.required).map(({ name }) => name),
    ...options.filter((option) => option.mandatory).map((option) => option.long),
  ];
  return [
    term('command', assign('requires', required)),
    ...places.map(({ name }) => name),
    ...options.flatMap(formsOf),
  ];
}

/** `--flag` is a flag alone, and `--flag=` is a flag with a value. */
function formsOf({ short, long, required, optional }: Option): string[] {
  const endings = [...(required ? [] : ['']), ...(required || optional ? ['='] : [])];
  return [short, long].flatMap((flag) => (flag ? endings.map((ending) => flag + ending) : []));
}
