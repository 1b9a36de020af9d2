import { PageCache } from '../../src/linux/prefetch/reader/page-cache.js';
import { ReaderPool } from '../../src/linux/prefetch/reader/reader-pool.js';

const pageCache = new PageCache(new ReaderPool());

export const residency = (place, patienceMs = undefined) => pageCache.residency(place, patienceMs);
export const evict = (place) => pageCache.evict(place);
