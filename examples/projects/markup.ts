export class Markup {
  constructor(readonly text: string) {}
}

type Part = Markup | string | number | false | Part[];

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

function render(part: Part): string {
  if (part instanceof Markup) return part.text;
  if (Array.isArray(part)) return part.map(render).join('');
  return part === false ? '' : String(part).replace(/[&<>"']/g, (character) => ENTITIES[character]!);
}

/** A template tag that escapes every value that is not already `Markup`, so a page cannot forget to. */
export function markup(strings: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(String.raw({ raw: strings }, ...parts.map(render)));
}
