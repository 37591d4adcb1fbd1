// Runs the programs in the README and the docs. A `ts` or `js` block whose first line is a comment
// with a file name is that file. In a `console` block, each `$ npx mpirun ...` or `$ node ...` that names
// such a file from above it on the page, or a file under examples/, must print the lines that follow.
// In those lines "..." stands for any text. Lines from different ranks have no order, so a command
// that ends in `| sort` has its output sorted. A file that no command or other file names is run on
// one rank, and must succeed.
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import test from "ava";
import ts from "typescript";
import { codeBlocks, pages, programsOf, readDoc } from "../support/docs.js";
import { lines, mpirun, project, root } from "../support/mpirun.js";

/** The commands to run for a page, each with its files and its expected output. */
function readPage(text) {
  const files = {};
  const runs = [];
  for (const { language, body, name } of codeBlocks(text)) {
    if (name) files[name] = body;
    if (language !== "console") continue;
    for (const [command, ...output] of body.split(/^\$ /m).slice(1).map(lines)) {
      const [, tool, words, sorted] = /^(npx mpirun|node) (.*?)( \| sort)?$/.exec(command) ?? [];
      const args = words?.split(" ") ?? [];
      const program = args.find((word) => word in files || word.startsWith("examples/"));
      if (program) runs.push({ command, tool, args, program, sorted, output, files: { ...files } });
    }
  }
  const isUsed = (name) =>
    runs.some(({ program }) => program === name) ||
    Object.values(files).some((body) => body.includes(`"./${name.replace(/\.\w+$/, ".")}`));
  const unused = Object.keys(files).filter((name) => !isUsed(name));
  return [
    ...runs,
    ...unused.map((name) => ({ command: name, args: [name], program: name, files })),
  ];
}

function patternOf(output) {
  const escape = (text) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  return new RegExp(`^${output.join("\n").split("...").map(escape).join(".*")}$`);
}

function node(args, { cwd }) {
  const env = { ...process.env, FORCE_COLOR: "0" };
  const options = { cwd, env, encoding: "utf8", timeout: 60_000 };
  const { status, stdout, stderr } = spawnSync(process.execPath, args, options);
  return { code: status, stdout, stderr };
}

// That page's commands need compilers. test/system/native/manual.native.js runs them.
for (const page of pages.filter((each) => !each.endsWith("native-programs.md"))) {
  const runs = readPage(readDoc(page));
  runs.forEach(({ command, tool, args, program, sorted, output, files }, index) => {
    test.serial(`${page}, run ${index + 1}: ${command}`, async (t) => {
      const cwd = program in files ? project(t, files) : root;
      const { code, stdout, stderr } = await (tool === "node" ? node : mpirun)(args, { cwd });
      t.deepEqual({ code, stderr }, { code: 0, stderr: "" });
      if (!output) return;
      t.regex((sorted ? lines(stdout).sort() : lines(stdout)).join("\n"), patternOf(output));
    });
  });
}

for (const ranks of [1, 2, 3, 4]) {
  test.serial(`the tutorial's programs succeed with -np ${ranks}`, async (t) => {
    // One job runs them all in turn, because starting a job takes longer than any of them.
    const files = programsOf("docs/tutorial.md");
    const steps = Object.keys(files).map((name) => `await import("./${name}"); init().barrier();`);
    const main = ['import { init } from "actor-mpi";', ...steps].join("\n");
    const cwd = project(t, { ...files, "all.ts": main });
    const { code, stdout, stderr } = await mpirun(["-np", ranks, "all.ts"], { cwd });
    t.deepEqual({ code, stderr }, { code: 0, stderr: "" });
    t.true(lines(stdout).includes("20"), "norm.ts prints the same norm on any number of ranks");
  });
}

test.serial("the first programs that a user copies type-check after `tsc --init`", (t) => {
  const files = { ...programsOf("docs/tutorial.md"), ...programsOf("docs/service.md") };
  const folder = project(t, { ...files, "package.json": '{"type":"module"}' });
  const tsc = join(root, "node_modules/typescript/bin/tsc");
  t.is(node([tsc, "--init"], { cwd: folder }).code, 0);

  const { config } = ts.readConfigFile(join(folder, "tsconfig.json"), ts.sys.readFile);
  // An ordinary build writes no type declarations, so the types come from the library's source.
  config.compilerOptions.paths = { "actor-mpi": [join(root, "index.ts")] };
  const { fileNames, options } = ts.parseJsonConfigFileContent(config, ts.sys, folder);
  const program = ts.createProgram(fileNames, options);
  const errors = fileNames.flatMap((name) => {
    const file = program.getSourceFile(name);
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
  });
  t.is(fileNames.length, Object.keys(files).length);
  t.is(ts.formatDiagnostics(errors, ts.createCompilerHost(options)), "");
});

test("a page's files, runs and unused programs are found", (t) => {
  const block = (language, text) => `\`\`\`${language}\n${text}\n\`\`\`\n`;
  const runs = readPage(
    block("ts", '// a.ts\nimport "./b.js";') +
      block("ts", "// b.ts") +
      block("ts", "// c.ts") +
      block("console", "$ npm install\n$ npx mpirun -np 2 a.ts | sort\n1.5 in ... s"),
  );
  t.deepEqual(
    runs.map(({ args }) => args.join(" ")),
    ["-np 2 a.ts", "c.ts"],
  );
  t.regex("1.5 in 0.2 s", patternOf(runs[0].output));
  t.notRegex("105 in 0.2 s", patternOf(runs[0].output));
});
