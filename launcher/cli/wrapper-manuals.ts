/** The compiler wrappers: their languages, and the manual of each. */
import type { Manual } from "./manual.js";
import type { Row } from "./option.js";

/** What one wrapper compiles, and how it finds its compiler. */
export interface Language {
  title: string;
  /** The wrapper's names. Each has a second form that ends in `.mpich`. */
  names: string[];
  /** The variables that name the compiler. The first that is set counts. */
  variables: string[];
  /** The option of MPICH's wrapper that does. */
  option: string;
  /** The compilers to look for otherwise. */
  compilers: string[];
  isFortran?: true;
}

/** The languages. Each has a man page under its first name. */
export const LANGUAGES: Language[] = [
  {
    title: "C",
    names: ["mpicc"],
    variables: ["MPI_CC", "MPICH_CC"],
    option: "-cc",
    compilers: ["cc", "gcc", "clang"],
  },
  {
    title: "C++",
    names: ["mpicxx", "mpic++", "mpiCC"],
    variables: ["MPI_CXX", "MPICH_CXX"],
    option: "-cxx",
    compilers: ["c++", "g++", "clang++"],
  },
  {
    title: "Fortran 77",
    names: ["mpif77"],
    variables: ["MPI_F77", "MPICH_F77"],
    option: "-f77",
    compilers: ["gfortran", "f77", "flang", "flang-new", "ifx"],
    isFortran: true,
  },
  {
    title: "Fortran",
    names: ["mpif90", "mpifort"],
    variables: ["MPI_F90", "MPICH_FC"],
    option: "-fc",
    compilers: ["gfortran", "f95", "flang", "flang-new", "ifx"],
    isFortran: true,
  },
];

const OPTIONS: Row[] = [
  { names: ["-show", "-showme", "-link-info"], summary: "Prints the command, and runs nothing." },
  { names: ["-compile-info"], summary: "Prints the command without the options for linking." },
  { names: ["-showme:compile"], summary: "Prints only the options for compiling." },
  { names: ["-showme:link"], summary: "Prints only the options for linking." },
  { names: ["-help"], summary: "Prints this text. --help prints the compiler's." },
  {
    names: ["-version", "-showme:version"],
    summary: "Prints the package's version. --version prints the compiler's.",
  },
  {
    names: ["-mpi64", "-notv", "-lmtmpi"],
    summary: "There is one library. It is for 64-bit programs, and is safe for threads.",
    standing: "no effect",
  },
  {
    names: ["-ldmpi"],
    summary: "Diagnostics are chosen when the program runs, with mpirun -diag.",
    standing: "no effect",
  },
  {
    names: ["-mpi32", "-m32"],
    summary: "There is no library for 32-bit programs.",
    standing: "refused",
  },
  {
    names: ["-static", "-static-pie"],
    summary: "The library loads Node at run time.",
    standing: "refused",
  },
];

const SIZE_OPTIONS: Row[] = [
  { names: ["-i8"], summary: "INTEGER and LOGICAL have 8 bytes, in the program and in MPI." },
  { names: ["-r8", "-autodouble"], summary: "REAL has 8 bytes, and COMPLEX 16." },
  { names: ["-r16"], summary: "REAL has 16 bytes, and COMPLEX 32." },
];

/** The manual of a language's wrapper. */
export function wrapperManual(language: Language): Manual {
  const { title, names, variables, option, compilers, isFortran } = language;
  const others = [...names.slice(1), ...names.map((name) => `${name}.mpich`)];
  return {
    name: names[0],
    purpose: `compile and link an MPI program in ${title}`,
    forms: ["[options] [compiler's options] file..."],
    paragraphs: [
      `Runs a ${title} compiler with the options for actor-mpi's headers and library. Any option that is not listed here goes to the compiler. Run the program with mpirun.`,
      "Programs are linked as position-independent executables, because the official Node, which they load, takes the usual fixed address.",
      `Its other names are ${others.join(", ")}.`,
    ],
    options: [
      { names: [option], argument: "=compiler", summary: "The compiler, whatever the variables." },
      ...(isFortran ? SIZE_OPTIONS : []),
      ...OPTIONS,
    ],
    variables: [
      {
        names: variables,
        summary: `The compiler, with any arguments. The default is the first of ${compilers.join(", ")} on the PATH.`,
      },
    ],
  };
}
