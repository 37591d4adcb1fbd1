// Simulates the hosts n1, n2... with Linux namespaces. Each has its own sshd, host name and
// /dev/shm. This process is on the host "head". All hosts are on one bridge. Each also has a
// docker0 interface with the same address, which mpirun must not choose.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

if (!process.env.CLUSTER_NAMESPACE) throw new Error("run these tests with npm run test:cluster");

/** Holds keys, configuration and logs, in a file system that only the tests' namespaces see. */
export const FOLDER = "/run/cluster";
export const addressOf = (number) => `10.77.0.${number + 1}`;
export const shell = (script) => execFileSync("sh", ["-ec", script], { encoding: "utf8" });

const DOCKER = `ip link add docker0 type bridge
  ip link add inner type veth peer name outer
  ip link set outer master docker0
  ip address add 172.17.0.1/16 dev docker0
  for link in lo docker0 inner outer; do ip link set $link up; done`;

const hosts = new Map();

/** Waits until `check` neither throws nor returns false. */
export async function until(what, check) {
  const deadline = performance.now() + 120_000;
  for (let problem; ; await sleep(50)) {
    try {
      if ((await check()) !== false) return;
    } catch (error) {
      problem = error;
    }
    if (performance.now() > deadline) throw new Error(`gave up on ${what}`, { cause: problem });
  }
}

/** Starts a process that ends with the namespace. Its output goes to a log in `FOLDER`. */
export function daemon(name, [command, ...args], env) {
  const log = fs.openSync(join(FOLDER, `${name}.log`), "a");
  const options = { cwd: "/", env: { ...process.env, ...env }, stdio: ["ignore", log, log] };
  const child = spawn(command, args, options);
  child.unref();
  return child;
}

/** The prefix of a command line that runs the command on the host `name`. */
export function on(name) {
  return ["nsenter", "-t", String(hosts.get(name).pid), "-n", "-u", "-m", "-i"];
}

async function startHost(number) {
  const name = `n${number}`;
  const script = `hostname ${name}
    mount -t tmpfs shm /dev/shm
    ${DOCKER}
    ip link add eth0 type veth peer name to-${name} netns ${process.pid}
    ip address add ${addressOf(number)}/24 dev eth0
    ip link set eth0 up
    exec "$(command -v sshd)" -D -e -f ${FOLDER}/sshd_config -o ListenAddress=${addressOf(number)}`;
  hosts.set(name, daemon(name, ["unshare", "-numi", "sh", "-ec", script]));
  await until(`the link of ${name}`, () => shell(`ip link set to-${name} master switch up 2>&1`));
  await until(`the sshd of ${name}`, async () => {
    const socket = connect(22, addressOf(number));
    await once(socket, "data").finally(() => socket.destroy());
  });
}

/** Starts `count` hosts, and returns the variables with which mpirun reaches them. */
export async function startHosts(count) {
  const numbers = Array.from({ length: count }, (_, index) => index + 1);
  shell(`hostname head
    mount -t tmpfs run /run
    mkdir /run/sshd ${FOLDER}
    ${DOCKER}
    ip link add switch type bridge
    ip address add ${addressOf(0)}/24 dev switch
    ip link set switch up
    for key in host user stranger; do ssh-keygen -q -t ed25519 -N '' -f ${FOLDER}/$key; done`);
  const names = numbers.map((number) => `${addressOf(number)} n${number}`);
  const files = {
    hosts: ["127.0.0.1 localhost", `${addressOf(0)} head`, `${addressOf(99)} absent`, ...names],
    sshd_config: [
      `HostKey ${FOLDER}/host`,
      `AuthorizedKeysFile ${FOLDER}/user.pub`,
      ...["PidFile none", "UsePAM no", "StrictModes no"],
    ],
    known_hosts: [`* ${fs.readFileSync(join(FOLDER, "host.pub"), "utf8")}`],
    ssh_config: [`UserKnownHostsFile ${FOLDER}/known_hosts`, "IdentitiesOnly yes"],
  };
  for (const [name, lines] of Object.entries(files)) {
    fs.writeFileSync(join(FOLDER, name), `${lines.join("\n")}\n`);
  }
  shell(`mount --bind ${FOLDER}/hosts /etc/hosts`);
  await Promise.all(numbers.map(startHost));
  return { MPI_REMSH: remoteShell("user") };
}

/** An `MPI_REMSH` that logs in with `key`: the hosts accept "user" and refuse "stranger". */
export function remoteShell(key) {
  return `ssh -F ${FOLDER}/ssh_config -i ${FOLDER}/${key}`;
}

/** Starts Slurm, with the nodes n1 and n2. Returns the variables that its commands need. */
export async function startSlurm() {
  const folder = join(FOLDER, "slurm");
  shell(
    `mkdir -p ${folder}/state ${folder}/tmp-n1 ${folder}/tmp-n2; head -c 128 /dev/urandom >${folder}/key; chmod 400 ${folder}/key`,
  );
  fs.writeFileSync(join(folder, "cgroup.conf"), "CgroupPlugin=cgroup/v1\n");
  const configuration = `ClusterName=test
    SlurmctldHost=head
    SlurmUser=root
    AuthType=auth/munge
    AuthInfo=socket=${folder}/munge
    StateSaveLocation=${folder}/state
    SlurmdSpoolDir=${folder}/spool-%n
    SlurmctldPidFile=${folder}/head.pid
    SlurmdPidFile=${folder}/%n.pid
    TmpFS=${folder}/tmp-%n
    ProctrackType=proctrack/linuxproc
    TaskPlugin=task/none
    MpiDefault=none
    SelectType=select/cons_tres
    SelectTypeParameters=CR_CPU
    SlurmdParameters=config_overrides
    ReturnToService=2
    MailProg=/bin/true
    NodeName=n[1-2] CPUs=4
    PartitionName=all Nodes=n[1-2] Default=YES State=UP\n`;
  const env = { SLURM_CONF: join(folder, "slurm.conf") };
  fs.writeFileSync(env.SLURM_CONF, configuration.replace(/^ +/gm, ""));
  const places = {
    socket: "munge",
    "key-file": "key",
    "pid-file": "munge.pid",
    "seed-file": "seed",
  };
  const options = Object.entries(places).map(([name, file]) => `--${name}=${folder}/${file}`);
  daemon("munged", ["munged", "--foreground", "--force", ...options]);
  await until("munged", () => fs.existsSync(join(folder, "munge")));
  daemon("slurmctld", ["slurmctld", "-D", "-c"], env);
  for (const node of ["n1", "n2"]) daemon(`slurmd-${node}`, [...on(node), "slurmd", "-D"], env);
  const idle = `SLURM_CONF=${env.SLURM_CONF} sinfo -h -o '%D %t' 2>&1`;
  await until("Slurm's nodes", () => shell(idle) === "2 idle\n");
  return env;
}
