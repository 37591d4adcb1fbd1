// Each rank writes numbers to a file of its own, reads them back, and deletes the file. The
// argument is the files' path, to which each rank adds its number.
//
//   npx mpirun -np 4 examples/io.ts iodata
import { init, INT32, selfComm } from "actor-mpi";

const { rank } = init();
const path = `${process.argv[2] ?? "iodata"}.${rank}`;
const numbers = Int32Array.from({ length: 16_384 }, (_, index) => 100_000 * rank + index);

const output = selfComm().openFile(path, { access: "write", create: true, exclusive: true });
output.setView({ elementType: INT32 });
output.write(numbers);
output.close();

const found = new Int32Array(numbers.length);
const input = selfComm().openFile(path, { access: "read", deleteOnClose: true });
input.setView({ elementType: INT32 });
const count = input.read(found).count(INT32);
input.close();

const wrong = found.findIndex((value, index) => value !== numbers[index]);
if (wrong >= 0) throw new Error(`number ${wrong} is ${found[wrong]}, not ${numbers[wrong]}`);
console.log(`rank ${rank} read back all ${count} numbers`);
