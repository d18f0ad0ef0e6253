// `npm run test:docs` type-checks each ts block of the Markdown pages. docs/releasing.md says how a block gets its names.
import { existsSync, globSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import process from "node:process";
import { API } from "typescript/sync";
import { type Example, examplesIn } from "./examples.ts";
import { ROOT } from "./manifests.ts";
import { attempt } from "./run.ts";

const PRELUDES = join(ROOT, "tests/docs");
const FOLDER = join(ROOT, ".cache/examples");

// The blocks of the tutorial are parts of one project, whose types `npm run test:package` checks.
const pages = globSync(["*.md", "docs/*.md"], { cwd: ROOT, exclude: ["docs/tutorial.md"] }).sort();
const preludeOf = (page: string): string =>
  [join(PRELUDES, `${basename(page, ".md")}.ts`), join(PRELUDES, "common.ts")].find(existsSync)!;

/** What each prelude exports, and which options a model and an API take. */
function askCompiler() {
  const compiler = new API({ cwd: ROOT });
  try {
    const { options } = compiler.parseConfigFile(join(ROOT, "tsconfig.json"));
    const program = compiler.createProgram(pages.map(preludeOf), options);
    const { checker } = program.getProject();
    const exportsOf = (file: string) =>
      checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)!)!);
    const membersOf = (type: string): string[] => {
      const symbol = checker.getAliasedSymbol(exportsOf(join(ROOT, "mod.ts")).find(({ name }) => name === type)!);
      return checker.getPropertiesOfType(checker.getDeclaredTypeOfSymbol(symbol)).map(({ name }) => name);
    };
    return {
      offered: new Map(pages.map((page) => [page, exportsOf(preludeOf(page)).map(({ name }) => name)])),
      modelOptions: membersOf("ModelOptions"),
      apiOptions: membersOf("ApiOptions"),
    };
  } finally {
    compiler.close();
  }
}

const { offered, modelOptions, apiOptions } = askCompiler();

/** What a fragment needs around it to be a module. */
function wrapperOf(code: string): [before: string, after: string] {
  if (/^return\b/m.test(code)) return ["export async function example() {", "}"];
  if (!/^(?:\/\/.*\n)*\w+:/.test(code)) return ["", ""];
  const keys = code.match(/^\w+(?=:)/gm)!;
  if (keys.every((key) => modelOptions.includes(key))) return ['model("Example", fields, {', "});"];
  if (keys.every((key) => apiOptions.includes(key))) return ["createApi({", "});"];
  return ['model("Example", {', "});"];
}

/** The names that some code imports or declares at its top level. */
function declaredIn(code: string): string[] {
  const imports = code.matchAll(/^import ([^;]*?) from "/gm);
  const declarations = code.matchAll(
    /^(?:export )?(?:const|let|(?:async )?function|class|type|interface) (\w+|\{[^}]*\}|\[[^\]]*\])/gm,
  );
  return [...imports, ...declarations].flatMap(([, names]) => names.match(/\w+/g)!);
}

/** An example as a module, in which each line has the number that it has in the page. */
function moduleOf(page: string, { line, code }: Example): string {
  const own = declaredIn(code);
  const names = offered.get(page)!.filter((name) => !own.includes(name));
  const [before, after] = wrapperOf(code);
  const head = `import { ${names.join(", ")} } from ${JSON.stringify(preludeOf(page))}; ${before}`;
  return `${head}${"\n".repeat(line - 1)}${code}${after}\n`;
}

/** Prints the errors in some of the modules, at their places in the pages, and says whether there were none. */
function check(files: string[]): boolean {
  const compilerOptions = {
    ...{ declaration: false, isolatedDeclarations: false, verbatimModuleSyntax: false },
    ...{ noUnusedLocals: false, noUnusedParameters: false },
    ...{ rewriteRelativeImportExtensions: false, allowImportingTsExtensions: true },
    rootDirs: [".", join(PRELUDES, "imported")],
  };
  const project = { extends: join(ROOT, "tsconfig.json"), compilerOptions, include: [], files };
  writeFileSync(join(FOLDER, "tsconfig.json"), JSON.stringify(project));
  const { status, output } = attempt(["tsc", "-p", FOLDER, "--pretty", "false"]);
  process.stdout.write(output.replace(/\.cache\/examples\/(\S+\.md)\.\d+\.ts/g, (_, page) => page.replace("+", "/")));
  return status === 0;
}

rmSync(FOLDER, { recursive: true, force: true });
mkdirSync(FOLDER, { recursive: true });
const modules = pages.flatMap((page) =>
  examplesIn(readFileSync(join(ROOT, page), "utf8")).map((example) => {
    const file = `${page.replace("/", "+")}.${example.line}.ts`;
    writeFileSync(join(FOLDER, file), moduleOf(page, example));
    // Such a block changes the types of a whole program, so it gets one of its own.
    return { file, program: /^declare module/m.test(example.code) ? file : "" };
  })
);
const programs = Map.groupBy(modules, ({ program }) => program).values();
const results = Array.from(programs, (members) => check(members.map(({ file }) => file)));
if (modules.length === 0 || results.includes(false)) process.exitCode = 1;
else console.log(`The ${modules.length} examples in ${pages.length} pages have no type errors.`);
