import { daemon, elsewhere, imported, paused } from './daemon.js';
import { pack, rootlessPack, warm } from './packs.js';
import { exact, vmtouch } from './peers.js';

export const PREFETCHERS = [daemon, imported, paused, elsewhere, pack, rootlessPack, warm, vmtouch, exact];
