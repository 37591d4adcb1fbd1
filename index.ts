import { install } from "./launcher/rank/install.js";

// Gives `comm/` the launcher and the topology classes, which it cannot import itself.
install();

export { MpiError, type ErrorClass } from "./datatypes/errors.js";
export type { TypedArray } from "./datatypes/arrays.js";
export type { Data } from "./datatypes/span.js";
export { Datatype } from "./datatypes/datatype.js";
export type { DatatypeContents, StructField } from "./datatypes/contents.js";
export type {
  ArrayOrder,
  DarrayOptions,
  Distribution,
  SubarrayOptions,
} from "./datatypes/array-layouts.js";
export { Keyval, type KeyvalOptions } from "./datatypes/attributes.js";
export {
  BYTE,
  PACKED,
  BOOL,
  INT8,
  INT16,
  INT32,
  INT64,
  UINT8,
  UINT16,
  UINT32,
  UINT64,
  FLOAT32,
  FLOAT64,
  COMPLEX64,
  COMPLEX128,
  FLOAT16,
  BFLOAT16,
  FLOAT128,
  LONG_DOUBLE,
  COMPLEX32,
  COMPLEX256,
  LONG_DOUBLE_COMPLEX,
  WCHAR,
  INT16_INT32,
  INT32_INT32,
  INT64_INT32,
  FLOAT32_INT32,
  FLOAT64_INT32,
  FLOAT32_FLOAT32,
  FLOAT64_FLOAT64,
  LONG_DOUBLE_INT32,
  FLOAT128_INT32,
  FLOAT128_FLOAT128,
  matchSize,
  matchPrecision,
  matchPair,
  type PrecisionOptions,
} from "./datatypes/predefined.js";
export {
  Op,
  SUM,
  PROD,
  MIN,
  MAX,
  LAND,
  LOR,
  LXOR,
  BAND,
  BOR,
  BXOR,
  MINLOC,
  MAXLOC,
  REPLACE,
  NO_OP,
  reduceLocal,
} from "./datatypes/op.js";
export type { OpFunction } from "./datatypes/user-reducer.js";
export {
  pack,
  packSize,
  unpack,
  type PackOptions,
  type Representation,
} from "./datatypes/packing.js";
export { ROOT } from "./collectives/pipeline/shape.js";
export { IN_PLACE, type InPlace, type VaryingData } from "./comm/collectives/buffers.js";
export type { ValueOp } from "./comm/collectives/value-call.js";
export type { ThreadLevel } from "./actors/settings.js";
export { ANY_SOURCE, ANY_TAG, PROC_NULL, TAG_UB } from "./comm/constants.js";
export {
  init,
  finalize,
  initialized,
  finalized,
  selfComm,
  queryThread,
  isThreadMain,
  type InitOptions,
} from "./comm/runtime.js";
export { Comm, type CommComparison, type DupOptions } from "./comm/comm.js";
export { Intracomm } from "./comm/intracomm.js";
export { attach } from "./comm/attach.js";
export type { CommHandle } from "./comm/sharing.js";
export { Status } from "./comm/status.js";
export { MpiRequest, PersistentRequest } from "./comm/request.js";
export {
  waitAll,
  waitAny,
  waitSome,
  testAll,
  testAny,
  testSome,
  startAll,
  type Completion,
} from "./comm/completion.js";
export { peekAll, peekAny, peekSome } from "./comm/peeking.js";
export { MatchedMessage } from "./comm/point-to-point/matched-message.js";
export { BSEND_OVERHEAD, BUFFER_AUTOMATIC } from "./comm/point-to-point/send-buffer.js";
export {
  bufferAttach,
  bufferDetach,
  bufferFlush,
  ibufferFlush,
} from "./comm/point-to-point/thread-buffer.js";
export { PartitionedRequest } from "./comm/point-to-point/partitioned-request.js";
export {
  attachPartitions,
  Partitions,
  type PartitionsHandle,
} from "./comm/point-to-point/partitions.js";
export type { SendrecvOptions } from "./comm/point-to-point/point-to-point.js";
export type { ValueMessage } from "./comm/point-to-point/receiving.js";
export type { MessageFilter } from "./comm/point-to-point/values.js";
export { RankPool, type RankStream } from "./launcher/pool/rank-pool.js";
export type {
  CallOptions,
  MapOptions,
  RankPoolOptions,
  RunOptions,
} from "./launcher/pool/options.js";
export type { PoolHistogram, TimeSummary } from "./launcher/pool/histogram.js";
export { RankError } from "./launcher/pool/rank-error.js";
export { startThread, type RankThread, type ThreadOptions } from "./launcher/rank/start-thread.js";
export { Intercomm } from "./comm/intercomm.js";
export { Group, GROUP_EMPTY, type GroupComparison, type RankRange } from "./comm/group.js";
export { CartComm } from "./comm/topology/cart-comm.js";
export { GraphComm } from "./comm/topology/graph-comm.js";
export { DistGraphComm } from "./comm/topology/dist-graph-comm.js";
export { dimsCreate } from "./comm/topology/dims.js";
export type { CartOptions, GraphOptions } from "./comm/topology/placing.js";
export type { AdjacentOptions, DistGraphOptions } from "./comm/topology/dist-graph.js";
export { Info, type InfoLike } from "./comm/info.js";
export type { SplitType, SplitTypeOptions } from "./comm/split-type.js";
export { Session, sessionInit, type SessionOptions } from "./comm/sessions/session.js";
export {
  commFromGroup,
  intercommFromGroups,
  type FromGroupOptions,
} from "./comm/sessions/from-groups.js";
export {
  ControlVariable,
  controlVariable,
  controlVariables,
  PerformanceVariable,
  performanceVariable,
  performanceVariables,
  variableCategories,
  type VariableCategory,
} from "./comm/variables/variables.js";
export type { VariableScope, VariableValue } from "./comm/variables/definitions.js";
export {
  addErrorClass,
  addErrorCode,
  addErrorString,
  errorClass,
  errorString,
  removeErrorClass,
  removeErrorCode,
  removeErrorString,
  type ErrorCode,
} from "./comm/errors/codes.js";
export {
  ERRORS_ABORT,
  ERRORS_ARE_FATAL,
  ERRORS_RETURN,
  type ErrorHandler,
} from "./comm/errors/handlers.js";
export {
  envInfo,
  getLibraryVersion,
  getVersion,
  hwResourceInfo,
  KEYVALS,
  processorName,
  wtick,
  wtime,
} from "./comm/environment.js";
export {
  GeneralizedRequest,
  grequestComplete,
  grequestStart,
  type GrequestCallbacks,
  type GrequestHandle,
} from "./comm/generalized-request.js";
export { attachWindow, MpiWindow } from "./comm/window/window.js";
export type { WindowOptions } from "./comm/window/creation.js";
export type { WindowFlavor } from "./comm/window/window-core.js";
export type { WindowHandle } from "./comm/window/sharing.js";
export type { TargetLayout } from "./comm/window/accessor.js";
export type { ElementOptions } from "./comm/window/element.js";
export type { FenceOptions, LockOptions, LockType } from "./comm/window/synchronization.js";
export { MpiCounter } from "./comm/work-sharing/counter.js";
export type { ValuesMapOptions } from "./comm/work-sharing/map.js";
export { MpiMutex } from "./comm/work-sharing/mutex.js";
export { partition, type Partition } from "./comm/work-sharing/partition.js";
export { MpiFile } from "./comm/file/file.js";
export { deleteFile } from "./comm/file/storage.js";
export type { FileAccess, FileMode, OpenOptions } from "./comm/file/mode.js";
export type { FileHints } from "./comm/file/hints.js";
export type { FileView, ViewOptions } from "./comm/file/view.js";
export type { Whence } from "./comm/file/file-state.js";
export { registerRepresentation, type Conversions } from "./comm/file/representations.js";
export type { Agreement } from "./comm/recovery/agreement.js";
export { intercept, pcontrol, traceOff, traceOn } from "./comm/tools/interface.js";
export type { Interceptor, RoutineCall, RoutineName, RoutineResult } from "./comm/tools/calls.js";
export { parentComm } from "./comm/dynamic/parent.js";
export { joinComm } from "./comm/dynamic/join.js";
export {
  closePort,
  lookupName,
  openPort,
  publishName,
  unpublishName,
  type LookupOptions,
  type PortOptions,
} from "./comm/dynamic/ports.js";
export type { ConnectOptions } from "./comm/dynamic/connect-accept.js";
export type {
  ProgramOptions,
  SpawnCommand,
  SpawnMultipleOptions,
  SpawnOptions,
} from "./comm/dynamic/spawn.js";
export { commFromNative, loadNativeMpi } from "./comm/native-code.js";
