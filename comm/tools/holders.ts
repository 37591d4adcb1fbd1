/** A holder is an object, usually a class's prototype, that has methods listed in `ROUTINES`. */
import { Keyval } from "../../datatypes/attributes.js";
import { Datatype } from "../../datatypes/datatype.js";
import { Op } from "../../datatypes/op.js";
import { NeighborValues } from "../collectives/neighbor-values.js";
import { Values } from "../collectives/values.js";
import { Comm } from "../comm.js";
import { MpiFile } from "../file/file.js";
import { GeneralizedRequest } from "../generalized-request.js";
import { Group } from "../group.js";
import { Info } from "../info.js";
import { Intercomm } from "../intercomm.js";
import { Intracomm } from "../intracomm.js";
import { endings } from "../membership.js";
import { MatchedMessage } from "../point-to-point/matched-message.js";
import { PartitionedRequest } from "../point-to-point/partitioned-request.js";
import { Partitions } from "../point-to-point/partitions.js";
import { MpiRequest, PersistentRequest } from "../request.js";
import { Session } from "../sessions/session.js";
import { Status } from "../status.js";
import { CartComm } from "../topology/cart-comm.js";
import { DistGraphComm } from "../topology/dist-graph-comm.js";
import { GraphComm } from "../topology/graph-comm.js";
import { ControlVariable, PerformanceVariable } from "../variables/variables.js";
import { MpiWindow } from "../window/window.js";

/** By holder name, the type of the object that the holder's methods are called on. */
export interface Holders {
  Comm: Comm;
  Values: Values;
  Intracomm: Intracomm;
  Intercomm: Intercomm;
  CartComm: CartComm;
  GraphComm: GraphComm;
  DistGraphComm: DistGraphComm;
  MpiRequest: MpiRequest<unknown>;
  PersistentRequest: PersistentRequest<unknown>;
  GeneralizedRequest: GeneralizedRequest<unknown>;
  PartitionedRequest: PartitionedRequest;
  Partitions: Partitions;
  MatchedMessage: MatchedMessage;
  NeighborValues: NeighborValues;
  Session: Session;
  ControlVariable: ControlVariable;
  PerformanceVariable: PerformanceVariable;
  Status: Status;
  Group: Group;
  Datatype: Datatype;
  DatatypeClass: typeof Datatype;
  Op: Op;
  OpClass: typeof Op;
  Keyval: Keyval;
  KeyvalClass: typeof Keyval;
  Info: Info;
  MpiWindow: MpiWindow;
  MpiFile: MpiFile;
  endings: { finalize(): void };
}

/** The holders by name. Plain functions have no holder: each is wrapped in `functionSlots`. */
export const HOLDERS: Holders = {
  Comm: Comm.prototype,
  Values: Values.prototype,
  Intracomm: Intracomm.prototype,
  Intercomm: Intercomm.prototype,
  CartComm: CartComm.prototype,
  GraphComm: GraphComm.prototype,
  DistGraphComm: DistGraphComm.prototype,
  MpiRequest: MpiRequest.prototype,
  PersistentRequest: PersistentRequest.prototype,
  GeneralizedRequest: GeneralizedRequest.prototype,
  PartitionedRequest: PartitionedRequest.prototype,
  Partitions: Partitions.prototype,
  MatchedMessage: MatchedMessage.prototype,
  NeighborValues: NeighborValues.prototype,
  Session: Session.prototype,
  ControlVariable: ControlVariable.prototype,
  PerformanceVariable: PerformanceVariable.prototype,
  Status: Status.prototype,
  Group: Group.prototype,
  Datatype: Datatype.prototype,
  DatatypeClass: Datatype,
  Op: Op.prototype,
  OpClass: Op,
  Keyval: Keyval.prototype,
  KeyvalClass: Keyval,
  Info: Info.prototype,
  MpiWindow: MpiWindow.prototype,
  MpiFile: MpiFile.prototype,
  endings,
};
