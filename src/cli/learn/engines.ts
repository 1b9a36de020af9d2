// Container engines, their clients, and the shims through which they start containers.
import { readFileSync, readlinkSync } from 'node:fs';
import { basename } from 'node:path';
import type { StreamEvent } from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import { readSmallFile } from '../../config/small-file.js';
import { namespaceOf } from '../../linux/mounts/processes.js';
import { allPids, nameOf } from '../../linux/system/process-table.js';
import { realPath } from '../process/launch.js';

const DAEMON = /^(containerd|crio)$/;
const CLIENT = /\/(docker|docker-compose|nerdctl|ctr|crictl|kubectl|podman-remote)$/;
/** Docker mounts these files from the directory in which it keeps each container's record. */
const DOCKER_RECORDS = /^.*\/containers(?=\/[0-9a-f]{64}\/(?:hostname|hosts|resolv\.conf)$)/;
/** As much of an id as `docker ps` shows. */
const SHORT_ID = /^[0-9a-f]{12}(?=[0-9a-f]{52}$)/;

function isEngine(pid: number): boolean {
  try {
    return (
      DAEMON.test(nameOf(pid)) &&
      // One in another network namespace serves the containers of a container.
      readlinkSync(`/proc/${pid}/ns/net`) === readlinkSync('/proc/self/ns/net')
    );
  } catch {
    return false;
  }
}

/** The daemons that start containers. Docker does so through containerd. */
export const runningEngines = (): number[] => allPids().filter(isEngine);

export const isClient = (event: StreamEvent): boolean => event.kind === 'exec' && CLIENT.test(event.path);

export const asksEngine = (events: StreamEvent[]): boolean => events.some(isClient);

/** Which container an engine is starting. */
export interface Container {
  id: string;
  /** What an argument may call it: its id, its name or its image. */
  names: BytePath[];
  /** The Compose files that describe it. */
  files: BytePath[];
}

/** The parts that we need of a runtime's config.json, and of Docker's record of a container. */
interface Spec {
  mounts?: { source?: string }[];
  annotations?: Record<string, string | undefined>;
}
interface DockerRecord {
  Name: string;
  Config: { Image: string; Labels?: Record<string, string | undefined> | null };
}

const readJson = (file: string): unknown => JSON.parse(readSmallFile(file).toString('latin1'));

/** A shim works in the container's bundle: a directory that has its id for a name. Throws for any other process. */
function containerOf(shim: number): Container {
  const id = basename(readlinkSync(`/proc/${shim}/cwd`, 'latin1').replace(/\/userdata$/, ''));
  const { mounts = [], annotations } = readJson(`/proc/${shim}/cwd/config.json`) as Spec;
  const records = mounts.map(({ source = '' }) => DOCKER_RECORDS.exec(source)?.[0]).find(Boolean);
  const docker = records
    ? (readJson(
        `/proc/${shim}/root${Buffer.from(records, 'latin1').toString()}/${id}/config.v2.json`,
      ) as DockerRecord)
    : undefined;
  const names = [
    id,
    SHORT_ID.exec(id)?.[0],
    annotations?.['nerdctl/name'],
    docker?.Name.slice(1),
    docker?.Config.Image,
  ];
  const files = docker?.Config.Labels?.['com.docker.compose.project.config_files']?.split(',') ?? [];
  return {
    id,
    names: names.flatMap((name) => name ?? []),
    files: files.flatMap((file) => realPath(file) ?? []),
  };
}

/** What /proc tells of an exec only while its process lives. It holds no more than the events that it is shown. */
export class EngineFacts {
  readonly argumentsOf = new WeakMap<StreamEvent, BytePath[]>();
  readonly containerOf = new WeakMap<StreamEvent, Container>();
  private readonly mounts: (string | undefined)[];

  constructor(engines: readonly number[]) {
    this.mounts = engines.map(namespaceOf).filter(Boolean);
  }

  note(event: StreamEvent): void {
    if (event.kind !== 'exec') return;
    try {
      if (isClient(event))
        this.argumentsOf.set(
          event,
          readFileSync(`/proc/${event.pid}/cmdline`, 'latin1').split('\0').slice(1),
        );
      // Neither a container nor another user gets to choose what root opens here.
      else if (event.uid === 0 && this.mounts.includes(namespaceOf(event.pid)))
        this.containerOf.set(event, containerOf(event.pid));
    } catch {
      // It has ended, or is no shim. A container that stays unknown is never taken for the command's.
    }
  }
}
