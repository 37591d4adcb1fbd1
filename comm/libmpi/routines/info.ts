/** Info objects. */
import { MpiError } from "../../../datatypes/errors.js";
import { Info } from "../../info.js";
import { HANDLES, LONGEST } from "../constants.js";
import { environmentInfo, infos, optionalInfo } from "../handles.js";
import * as K from "../kinds.js";
import { routine } from "../routine.js";
import { Text } from "../texts.js";

const KEYED = { info: K.INFO, key: K.STRING };

export const INFO_OBJECTS = [
  routine("Info_create", { info: K.INFO_OUT }, (a) => a.info.set(infos.add(new Info()))),
  routine(
    "Info_create_env",
    { argc: { ...K.INT, fortran: "" }, argv: K.pointer("char *$[]", ""), info: K.INFO_OUT },
    (a) => {
      const words = new Text(a.argv, undefined, "argv");
      const given =
        a.argv === 0 || a.argc <= 0
          ? undefined
          : Array.from({ length: a.argc }, (_, index) => words.element(index));
      a.info.set(infos.add(environmentInfo(given)));
    },
  ),
  routine("Info_dup", { info: K.INFO, newinfo: K.INFO_OUT }, (a) =>
    a.newinfo.set(infos.add(a.info.dup())),
  ),
  routine("Info_free", { info: K.INFO_OUT }, (a) => {
    const handle = a.info.get();
    if (handle === HANDLES.Info.INFO_ENV)
      throw new MpiError("MPI_ERR_INFO", "MPI_INFO_ENV cannot be freed");
    (optionalInfo(handle) ?? infos.get(handle)).free();
    a.info.set(infos.remove(handle));
  }),
  routine("Info_set", { ...KEYED, value: K.STRING }, (a) => a.info.set(a.key.get(), a.value.get())),
  routine("Info_delete", KEYED, (a) => a.info.delete(a.key.get())),
  routine("Info_get", { ...KEYED, valuelen: K.INT, value: K.STRING_OUT, flag: K.FLAG_OUT }, (a) => {
    if (a.valuelen < 0) throw new MpiError("MPI_ERR_ARG", `valuelen cannot be ${a.valuelen}`);
    const value = a.info.get(a.key.get());
    a.flag.set(value !== undefined);
    if (value !== undefined) a.value.set(value, a.valuelen + 1);
  }),
  routine(
    "Info_get_string",
    { ...KEYED, buflen: K.INT_OUT, value: K.STRING_OUT, flag: K.FLAG_OUT },
    (a) => {
      const value = a.info.get(a.key.get());
      a.flag.set(value !== undefined);
      if (value !== undefined) a.value.setWithLength(value, a.buflen);
    },
  ),
  routine("Info_get_valuelen", { ...KEYED, valuelen: K.INT_OUT, flag: K.FLAG_OUT }, (a) => {
    const value = a.info.get(a.key.get());
    a.flag.set(value !== undefined);
    if (value !== undefined) a.valuelen.set(Buffer.byteLength(value));
  }),
  routine("Info_get_nkeys", { info: K.INFO, nkeys: K.INT_OUT }, (a) => a.nkeys.set(a.info.size)),
  routine("Info_get_nthkey", { info: K.INFO, n: K.INT, key: K.STRING_OUT }, (a) => {
    const key: string | undefined = a.info.keys()[a.n];
    if (key === undefined)
      throw new MpiError("MPI_ERR_ARG", `there is no key ${a.n} among ${a.info.size}`);
    a.key.set(key, LONGEST.INFO_KEY + 1);
  }),
];
