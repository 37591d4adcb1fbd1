export { MpiError, type ErrorClass } from "./datatypes/errors.js";
