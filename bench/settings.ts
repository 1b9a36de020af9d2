import { containerDisk, dataDisk, type Disk, programsDisk, rebuiltDisk, sshfsDisk } from './disks.js';
import type { Profile } from './storage/storage.js';

/** A disk with a timing. All that is measured in one setting shares its baselines, its training and its daemons. */
export interface Setting {
  name: string;
  disk: Disk;
  profile: Profile;
  /** Where its daemons learn, if not here. */
  trainedIn?: Setting;
  /** By default TRAINING_RUNS. */
  trainingRuns?: number;
}

export const TRAINING_RUNS = 3;

function onProfile(profile: Profile, trainedIn: Setting, name: string = profile): Setting {
  return { name, disk: trainedIn.disk, profile, trainedIn };
}

export const cloud: Setting = { name: 'cloud', disk: programsDisk, profile: 'cloud' };
export const lazy = onProfile('lazy', cloud);
export const serial = onProfile('serial', cloud);

/** Apart from `cloud`, so that its daemons have never seen a command twice. */
export const newArguments: Setting = { ...cloud, name: 'arguments' };

export const rebuilt: Setting = { ...cloud, name: 'rebuilt', disk: rebuiltDisk, trainedIn: cloud };
export const container: Setting = { ...cloud, name: 'container', disk: containerDisk, trainingRuns: 1 };
export const sshfs: Setting = { ...cloud, name: 'sshfs', disk: sshfsDisk, trainingRuns: 1 };

export const data: Setting = { ...cloud, name: 'data', disk: dataDisk };

const misled: Setting = { ...data, name: 'misled-cloud' };
export const MISLED = [
  misled,
  onProfile('serial', misled, 'misled-serial'),
  onProfile('lazy', misled, 'misled-lazy'),
];
