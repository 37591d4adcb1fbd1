// Finds the changes between two versions of api.d.ts that can break a program.
//
// TypeScript's own assignability is too lax for this: it lets a method's parameter narrow, an
// optional key vanish and a property become readonly. So this file walks the released and the
// current type side by side, and asks TypeScript only about primitives and other packages' types.
// Exported classes are matched by name. All other types are matched by structure, so an unexported
// type may be renamed, and a method may move between base classes.
import { join } from "node:path";
import ts from "typescript";
import { root } from "./releases.js";

const { ObjectFlags, SymbolFlags, TypeFlags } = ts;

// The direction in which values of a type travel decides how the type may change.
/** The program passes the values to the library, so the type may only widen. */
const INPUT = "input";
/** The library passes the values to the program, so the type may only narrow. */
const OUTPUT = "output";
/** The program only names the type. It may gain any key or union member, but lose none. */
const NAMED = "named";
const OPPOSITE = { [INPUT]: OUTPUT, [OUTPUT]: INPUT, [NAMED]: NAMED };

/** Unions that may gain members even where they are output: a new error class breaks nothing. */
const OPEN_UNIONS = ["ErrorCode", "ErrorClass", "TypedArray"];
/** An output that no signature shows, since signatures hold it only with its parameter unresolved. */
const HIDDEN_OUTPUTS = ["RoutineCall"];

/** Compiles texts of api.d.ts in one program, so that their types can be compared with each other. */
export function compileApis(texts) {
  const files = new Map(texts.map((text, index) => [join(root, `api-${index}/api.d.ts`), text]));
  const options = {
    strict: true,
    module: ts.ModuleKind.Preserve,
    target: ts.ScriptTarget.ES2022,
    lib: ["lib.es2023.d.ts", "lib.esnext.disposable.d.ts"],
    types: ["node"],
    typeRoots: [join(root, "node_modules/@types")],
  };
  const host = ts.createCompilerHost(options);
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseNone;
  host.directoryExists = undefined;
  host.fileExists = (name) => files.has(name) || ts.sys.fileExists(name);
  host.readFile = (name) => files.get(name) ?? ts.sys.readFile(name);
  const program = ts.createProgram([...files.keys()], options, host);
  const checker = program.getTypeChecker();
  return [...files.keys()].map((name) => {
    const file = program.getSourceFile(name);
    const exports = checker.getExportsOfModule(checker.getSymbolAtLocation(file));
    return { program, checker, file, exports: new Map(exports.map((each) => [each.name, each])) };
  });
}

/** The compiler's complaints about one result of `compileApis`. */
export function compileErrors({ program, file }) {
  return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
    ({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n"),
  );
}

/** Yields a sentence for each export of `released` that `current` breaks. Both are from one program. */
export function* brokenTypes(released, current) {
  const comparison = new Comparison(released, current);
  // Values come first, since their signatures show which of the exported types are outputs.
  const isValue = (symbol) => Number(Boolean(symbol.flags & SymbolFlags.Value));
  for (const symbol of [...released.exports.values()].sort((a, b) => isValue(b) - isValue(a))) {
    const problem = comparison.exports(symbol, current.exports.get(symbol.name));
    if (problem) yield symbol.name + problem;
  }
}

/** The first problem that `check` finds among `items`. */
function firstProblem(items, check) {
  for (const [index, item] of items.entries()) {
    const problem = check(item, index);
    if (problem) return problem;
  }
  return undefined;
}

const at = (path, problem) => problem && path + problem;
const modifiersOf = (node) => (node ? ts.getCombinedModifierFlags(node) : 0);
const isOptional = (symbol) => Boolean(symbol.flags & SymbolFlags.Optional);
const isPublic = (node) => !(modifiersOf(node) & ts.ModifierFlags.NonPublicAccessibilityModifier);
const isStructured = (type) => type.flags & (TypeFlags.Object | TypeFlags.Intersection);
const membersOf = (type) => (type.isUnion() ? type.types : [type]);

function isReadonly(property) {
  if (property.flags & SymbolFlags.Accessor) return !(property.flags & SymbolFlags.SetAccessor);
  // A property of a mapped type, such as Readonly<T>, has no declaration of its own.
  if (ts.getCheckFlags(property) & ts.CheckFlags.Readonly) return true;
  return Boolean(modifiersOf(property.valueDeclaration) & ts.ModifierFlags.Readonly);
}

/** Whether the type is computed from a type parameter, so that it has no members to compare yet. */
function isComputed(type) {
  const isParameter = (argument) => argument.isTypeParameter();
  if (type.objectFlags & ObjectFlags.Mapped) return type.aliasTypeArguments?.some(isParameter);
  return type.flags & (TypeFlags.Conditional | TypeFlags.IndexedAccess | TypeFlags.Index);
}

/** Identifies a type parameter by its place, such as the second one of a method, not by its name. */
function placeOf({ symbol }) {
  const [declaration] = symbol.declarations;
  if (!ts.isTypeParameterDeclaration(declaration)) return "this";
  const { parent } = declaration;
  return `${ts.isFunctionLike(parent) ? "call" : "type"} ${parent.typeParameters.indexOf(declaration)}`;
}

/**
 * Each comparing method takes the released thing (`was`), the current one (`now`) and a direction.
 * It returns the first problem, with the path that leads to it, or undefined.
 */
class Comparison {
  /** Results so far, by direction and pair of types. A pair that is being compared counts as good. */
  results = new Map();
  /** The symbols of the released types that were seen as output. */
  outputs = new Set();
  texts = new Map();

  constructor(released, current) {
    this.released = released;
    this.current = current;
    this.checker = released.checker;
  }

  exports(was, now) {
    const meanings = [SymbolFlags.Value, SymbolFlags.Type].filter((flag) => was.flags & flag);
    if (!meanings.every((flag) => now?.flags & flag)) return " is gone";
    const [wasValue, nowValue] = [was, now].map((each) => this.checker.getTypeOfSymbol(each));
    if (!(was.flags & SymbolFlags.Type)) return this.types(wasValue, nowValue, OUTPUT);

    const [wasType, nowType] = [was, now].map((each) => this.checker.getDeclaredTypeOfSymbol(each));
    const parameters = this.typeParameters(was.declarations[0], now.declarations[0]);
    if (parameters) return parameters;
    if (was.flags & SymbolFlags.Class) {
      const lost = this.ancestry(wasType).find((name) => !this.ancestry(nowType).includes(name));
      if (lost) return ` no longer extends ${lost}`;
      return this.objects(wasType, nowType, OUTPUT) ?? this.objects(wasValue, nowValue, OUTPUT);
    }
    const isOutput = this.outputs.has(was) || HIDDEN_OUTPUTS.includes(was.name);
    // The constraint of a computed type is the union of all that it can stand for.
    const resolve = (type) =>
      (isComputed(type) && this.checker.getBaseConstraintOfType(type)) || type;
    return this.types(resolve(wasType), resolve(nowType), isOutput ? NAMED : INPUT);
  }

  types(was, now, direction) {
    if (direction === OUTPUT) this.outputs.add(was.aliasSymbol ?? was.symbol);
    if (was === now) return undefined;
    const key = `${direction} ${was.id} ${now.id}`;
    if (!this.results.has(key)) {
      this.results.set(key, undefined);
      this.results.set(key, this.differentTypes(was, now, direction));
    }
    return this.results.get(key);
  }

  differentTypes(was, now, direction) {
    const { checker } = this;
    const both = (test) => test(was) && test(now);
    const either = (test) => test(was) || test(now);
    const unless = (good) => (good ? undefined : ` is no longer ${this.show(was)}`);
    const [source, target] = direction === OUTPUT ? [now, was] : [was, now];

    if (target.flags & (TypeFlags.Any | TypeFlags.Unknown)) return undefined;
    if (source.flags & TypeFlags.Any) return unless(false);
    if (either((type) => type.isUnion())) return this.unions(was, now, direction);
    if (either(isComputed)) {
      const [before, after] = [
        this.definition(was, this.released),
        this.definition(now, this.current),
      ];
      return before === after ? undefined : " is computed differently";
    }
    if (both((type) => type.isTypeParameter())) return unless(placeOf(was) === placeOf(now));
    if (both((type) => type.flags & TypeFlags.UniqueESSymbol)) {
      return unless(was.symbol.name === now.symbol.name);
    }
    if (both(checker.isTupleType)) return this.tuples(was, now, direction);
    // An output may gain abilities by becoming an intersection with its old type.
    if (direction === OUTPUT && now.isIntersection() && !was.isIntersection()) {
      if (now.types.some((part) => this.types(was, part, direction) === undefined))
        return undefined;
    }
    if (!both(isStructured)) return unless(checker.isTypeAssignableTo(source, target));

    const [sourceName, targetName] = [this.nameOf(source), this.nameOf(target)];
    if (targetName && sourceName === targetName) return this.typeArguments(was, now, direction);
    if (this.isExportedClass(target)) return unless(this.ancestry(source).includes(targetName));
    if (either((type) => this.isForeign(type) || checker.isTupleType(type))) {
      return unless(checker.isTypeAssignableTo(source, target));
    }
    return this.objects(was, now, direction);
  }

  /** Each member of the union that values come from needs a match in the union that they go to. */
  unions(was, now, direction) {
    const [before, after] = [membersOf(was), membersOf(now)];
    const isOutput = direction === OUTPUT;
    const [sources, targets] = isOutput ? [after, before] : [before, after];
    const compare = (source, target) =>
      isOutput ? this.types(target, source, OUTPUT) : this.types(source, target, direction);
    const allowed = isOutput ? this.openMembers(before) : [];
    return firstProblem(sources, (source) => {
      if (targets.includes(source) || allowed.includes(source)) return undefined;
      if (targets.some((target) => !compare(source, target))) return undefined;
      // With only one object type to choose from, as in an optional parameter, report its problem.
      const objects = targets.filter(isStructured);
      if (objects.length === 1 && isStructured(source)) return compare(source, objects[0]);
      return ` ${isOutput ? "gained" : "lost"} ${this.show(source)}`;
    });
  }

  /** The current members of each open union whose released members are all among `members`. */
  openMembers(members) {
    const membersIn = ({ exports }, name) =>
      exports.has(name) ? membersOf(this.checker.getDeclaredTypeOfSymbol(exports.get(name))) : [];
    return OPEN_UNIONS.filter((name) =>
      membersIn(this.released, name).every((member) => members.includes(member)),
    ).flatMap((name) => membersIn(this.current, name));
  }

  tuples(was, now, direction) {
    const [source, target] = direction === OUTPUT ? [now, was] : [was, now];
    const longest = ({ target }) => (target.hasRestElement ? Infinity : target.fixedLength);
    if (source.target.readonly && !target.target.readonly) return " changed whether it is readonly";
    if (source.target.minLength < target.target.minLength || longest(source) > longest(target)) {
      return " changed its length";
    }
    return this.typeArguments(was, now, direction);
  }

  typeArguments(was, now, direction) {
    const argumentsOf = (type) =>
      type.objectFlags & ObjectFlags.Reference ? this.checker.getTypeArguments(type) : [];
    const after = argumentsOf(now);
    return firstProblem(argumentsOf(was).slice(0, after.length), (argument, index) =>
      at(`<${index}>`, this.types(argument, after[index], direction)),
    );
  }

  objects(was, now, direction) {
    const { checker } = this;
    const [before, after] = [this.propertiesOf(was), this.propertiesOf(now)];
    const added = [...after.keys()].filter((name) => !before.has(name));
    const required = direction === INPUT && added.find((name) => !isOptional(after.get(name)));
    if (required) return `.${required} is new and required`;
    const constructorsOf = (type) =>
      type
        .getConstructSignatures()
        .filter(({ declaration }) => isPublic(declaration))
        .filter(() => !(modifiersOf(type.symbol?.valueDeclaration) & ts.ModifierFlags.Abstract));
    return (
      firstProblem([...before], ([name, property]) =>
        at(`.${name}`, this.properties(property, after.get(name), direction)),
      ) ??
      firstProblem(checker.getIndexInfosOfType(was), ({ keyType, type }) => {
        const index = checker.getIndexInfosOfType(now).find((each) => each.keyType === keyType);
        return at("[key]", index ? this.types(type, index.type, direction) : " is gone");
      }) ??
      this.overloads(was.getCallSignatures(), now.getCallSignatures(), direction) ??
      at(".constructor", this.overloads(constructorsOf(was), constructorsOf(now), direction))
    );
  }

  properties(was, now, direction) {
    if (now === undefined) return " is gone";
    if (isReadonly(now) && !isReadonly(was)) return " became readonly";
    if (direction === OUTPUT && isOptional(now) && !isOptional(was)) return " became optional";
    if (direction !== OUTPUT && isOptional(was) && !isOptional(now)) return " became required";
    const readType = (property) => this.checker.getTypeOfSymbol(property);
    const problem = this.types(readType(was), readType(now), direction);
    const isField = was.flags & SymbolFlags.PropertyOrAccessor && was.valueDeclaration;
    if (problem || !isField || isReadonly(was) || !ts.isClassLike(was.valueDeclaration.parent)) {
      return problem;
    }
    // A program can assign to this field of a class, so its type is an input too.
    const writeType = (property) => {
      const setter = property.declarations.find(ts.isSetAccessor);
      return setter ? this.checker.getTypeAtLocation(setter.parameters[0]) : readType(property);
    };
    return this.types(writeType(was), writeType(now), INPUT);
  }

  /** Each released overload needs a current one that can stand in for it. */
  overloads(was, now, direction) {
    return firstProblem(was, (signature) => {
      const problems = now.map((each) => this.signatures(signature, each, direction));
      return problems.includes(undefined) ? undefined : (problems[0] ?? " cannot be called");
    });
  }

  /** A function that is output is the library's, and a function that is input is a callback. */
  signatures(was, now, direction) {
    const { checker } = this;
    const fewest = ({ parameters }) =>
      parameters.filter(({ valueDeclaration: node }) => !node.questionToken && !node.dotDotDotToken)
        .length;
    const most = ({ parameters }) =>
      parameters.at(-1)?.valueDeclaration.dotDotDotToken ? Infinity : parameters.length;
    if (direction === OUTPUT && fewest(now) > fewest(was)) return " needs more arguments";
    if (most(now) < most(was)) return " has fewer parameters";
    // A program cannot use the result of a function that returned void.
    const ignoresResult = direction === OUTPUT && was.getReturnType().flags & TypeFlags.Void;
    return (
      this.typeParameters(was.declaration, now.declaration) ??
      firstProblem(was.parameters, ({ name }, index) => {
        const [before, after] = [was, now].map((each) => checker.getParameterType(each, index));
        return at(`(${name})`, this.types(before, after, OPPOSITE[direction]));
      }) ??
      (ignoresResult
        ? undefined
        : at("()", this.types(was.getReturnType(), now.getReturnType(), direction)))
    );
  }

  /** Compares the type parameters of two declarations: their number, constraints and defaults. */
  typeParameters(was, now) {
    const [before, after] = [was?.typeParameters ?? [], now?.typeParameters ?? []];
    const typeOf = (node) =>
      node ? this.checker.getTypeFromTypeNode(node) : this.checker.getUnknownType();
    if (after.length < before.length) return " has fewer type parameters";
    // A call that gave no type arguments has new ones inferred.
    const isInferred = before.length === 0 && now && ts.isFunctionLike(now);
    if (!isInferred && after.slice(before.length).some((parameter) => !parameter.default)) {
      return " needs more type arguments";
    }
    return firstProblem(before, ({ name, constraint, default: fallback }, index) => {
      const current = after[index];
      if (fallback && !current.default) return `<${name.text}> lost its default`;
      return at(
        `<${name.text}>`,
        this.types(typeOf(constraint), typeOf(current.constraint), INPUT) ??
          (fallback && this.types(typeOf(fallback), typeOf(current.default), NAMED)),
      );
    });
  }

  /**
   * Spells out a computed type, with unexported aliases expanded and type parameters numbered, so
   * that renaming either changes nothing. Any other change to the text counts as a break.
   */
  definition(type, { file, exports }) {
    const aliases = file.statements.filter(ts.isTypeAliasDeclaration);
    const parameters = new Set();
    (function collect(node) {
      if (ts.isTypeParameterDeclaration(node)) parameters.add(node.name.text);
      ts.forEachChild(node, collect);
    })(file);
    const numbers = new Map();
    const spell = (text) =>
      text.replace(/\w+/g, (word) => {
        const alias = !exports.has(word) && aliases.find(({ name }) => name.text === word);
        if (!alias && !parameters.has(word)) return word;
        const isFirstUse = !numbers.has(word);
        if (isFirstUse) numbers.set(word, numbers.size);
        return alias && isFirstUse ? `(${spell(alias.type.getText())})` : `#${numbers.get(word)}`;
      });
    const text = this.checker.typeToString(type, undefined, ts.TypeFormatFlags.NoTruncation);
    return spell(text).replace(/\s/g, "");
  }

  /** Prints each type only once, since matching two large unions rejects many pairs. */
  show(type) {
    if (!this.texts.has(type)) this.texts.set(type, this.checker.typeToString(type));
    return this.texts.get(type);
  }

  /** The public properties by name. Unlike the compiler's names, these are equal for symbol keys. */
  propertiesOf(type) {
    const properties = type.getProperties().filter((each) => isPublic(each.valueDeclaration));
    return new Map(properties.map((each) => [each.name.replace(/^__(@\w+)@\d+$/, "$1"), each]));
  }

  /** Whether the type is a class or an interface of the language, of Node or of another package. */
  isForeign(type) {
    if (!((type.target ?? type).objectFlags & ObjectFlags.ClassOrInterface)) return false;
    const file = type.symbol.declarations[0].getSourceFile();
    return file !== this.released.file && file !== this.current.file;
  }

  isExportedClass(type) {
    const { symbol } = type;
    return (
      (type.target ?? type).objectFlags & ObjectFlags.Class &&
      [this.released, this.current].some(({ exports }) => exports.get(symbol.name) === symbol)
    );
  }

  /** The name of a type that is matched by name, or undefined for one that is matched by structure. */
  nameOf(type) {
    return this.isExportedClass(type) || this.isForeign(type) ? type.symbol.name : undefined;
  }

  /** The names of a type and of its base classes, without the unexported ones. */
  ancestry(type) {
    const bases = (type.target ?? type).getBaseTypes() ?? [];
    return [this.nameOf(type) ?? [], ...bases.map((base) => this.ancestry(base))].flat();
  }
}
