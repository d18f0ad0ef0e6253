// Lists the names of each entry point, and every declaration that they lead to, as the compiler emits them.
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { type Node, SyntaxKind } from "typescript/ast";
import { API, type Checker, type Symbol, SymbolFlags } from "typescript/sync";
import { built, entryPoints, ROOT } from "./manifests.ts";
import { run } from "./run.ts";

/** Types that a user only passes on. What they are made of is restmill's own, and is not followed. */
const OPAQUE = ["Attachment", "AttachOptions", "SchemaPart", "VisibleFields"];

/** The list. It names no source file, so moving a declaration does not change it. */
export function describePublicTypes(): string {
  mkdirSync(join(ROOT, ".cache"), { recursive: true });
  const folder = mkdtempSync(join(ROOT, ".cache", "public-"));
  const compiler = new API({ cwd: ROOT });
  try {
    const flags = [
      "--emitDeclarationOnly",
      "--removeComments",
      "--stripInternal",
      "--noCheck",
      "--outDir",
      join(folder, "dist"),
    ];
    run(["tsc", "-p", "tsconfig.build.json", ...flags]);
    const entries = entryPoints().map((entry) => ({ ...entry, file: join(folder, built(entry.source, ".d.ts")) }));
    const program = compiler.createProgram(entries.map(({ file }) => file), { skipLibCheck: true });
    const { checker } = program.getProject();
    const reached = new Declarations(checker, folder);

    /** The lines for a module's exports. One that is a namespace gives a line for each of its members. */
    const linesOf = (module: Symbol, prefix = ""): string[] =>
      checker.getExportsOfModule(module).flatMap((symbol) => {
        const target = reached.add(symbol);
        if (target.name.startsWith('"')) return linesOf(target, `${symbol.name}.`);
        const kind = target.flags & SymbolFlags.Value && !isTypeOnly(symbol) ? "" : "type ";
        return `${kind}${prefix}${symbol.name}`;
      });
    const names = entries.map(({ specifier, file }) => {
      const lines = linesOf(checker.getSymbolAtLocation(program.getSourceFile(file)!)!);
      return lines.map((line) => `${specifier}: ${line}`).sort().join("\n");
    });
    const declarations = run(["deno", "fmt", "--ext=ts", "-"], { input: reached.texts().join("\n\n") });
    return [...names, declarations].join("\n\n");
  } finally {
    compiler.close();
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Whether an export says `type`, with which a class cannot be constructed. */
function isTypeOnly(symbol: Symbol): boolean {
  const node = symbol.declarations[0].resolve()!;
  return node.kind === SyntaxKind.ExportSpecifier && [node, node.parent.parent].some((n) => Object(n).isTypeOnly);
}

/** Gathers the package's own declarations, and those that they name. */
class Declarations {
  readonly #checker: Checker;
  readonly #folder: string;
  readonly #found = new Map<number, { name: string; text: string }>();

  constructor(checker: Checker, folder: string) {
    this.#checker = checker;
    this.#folder = folder;
  }

  /** Adds what a name stands for, and gives it. */
  add(named: Symbol): Symbol {
    const symbol = named.flags & SymbolFlags.Alias ? this.#checker.getAliasedSymbol(named) : named;
    if (this.#found.has(symbol.id)) return symbol;
    const isOwn = ({ path }: { path: string }) => path.toLowerCase().startsWith(this.#folder.toLowerCase());
    const statements = symbol.declarations.filter(isOwn).flatMap((handle) => statementOf(handle.resolve()!) ?? []);
    if (statements.length === 0) return symbol;

    const { name } = symbol;
    const isOpaque = OPAQUE.includes(name);
    const texts = statements.map((statement) => statement.getText().replace(/^export /, ""));
    this.#found.set(symbol.id, { name, text: isOpaque ? `// ${name} is opaque.` : texts.join("\n") });
    if (!isOpaque) { for (const statement of statements) this.#follow(statement); }
    return symbol;
  }

  /** In order of name. */
  texts(): string[] {
    const keyed = Array.from(this.#found.values(), ({ name, text }) => `${name}\0${text}`);
    return keyed.sort().map((line) => line.split("\0")[1]);
  }

  #follow(node: Node): void {
    const symbol = node.kind === SyntaxKind.Identifier && this.#checker.getSymbolAtLocation(node);
    if (symbol) this.add(symbol);
    node.forEachChild((child) => this.#follow(child));
  }
}

/** The statement of a declaration at the top of its file. A member or parameter has none. */
function statementOf(declaration: Node): Node | undefined {
  const statement = declaration.kind === SyntaxKind.VariableDeclaration ? declaration.parent.parent : declaration;
  return statement.parent?.kind === SyntaxKind.SourceFile ? statement : undefined;
}
