// The directories that an overlay is made of, under the paths that outlast one container.
import { posix } from 'node:path';
import { optionValues } from './mountinfo.js';
import type { Mount } from './volumes.js';

/** Stands for a layer whose path says nothing of which it is. */
export const NAMELESS_LAYER = '';

// For a container with a user namespace, an engine mounts the layers again with other owners, in a new place that it
// removes once the overlay is mounted.
const REMOUNTED_BY_CONTAINERD = /^.*\/ovl-idmapped\d+\/(?:(\d+\/fs)|.*)$/s;
/** Podman and CRI-O. `l` holds a link to each layer. */
const REMOUNTED_BY_PODMAN = /^(.*\/)?[0-9a-f]{64}\/mapped\/\d+(?:\/(l\/\w+)|\/.*)?$/s;

const upperLayer = (overlay: Mount) => optionValues(overlay, 'upperdir').at(0);

/** containerd keeps each layer, and each container's changes, as `NUMBER/fs` in one directory. */
const amongSnapshots = (overlay: Mount, layer: string) =>
  posix.join(upperLayer(overlay) ?? '.', '../..', layer);

function beforeRemounting(overlay: Mount, layer: string): string {
  const containerd = REMOUNTED_BY_CONTAINERD.exec(layer);
  if (containerd) return containerd[1] ? amongSnapshots(overlay, containerd[1]) : NAMELESS_LAYER;
  const podman = REMOUNTED_BY_PODMAN.exec(layer);
  if (podman) return podman[2] ? (podman[1] ?? '') + podman[2] : NAMELESS_LAYER;
  return layer;
}

/** Top first, whether they were given in one option or one by one. */
export function lowerLayers(overlay: Mount): string[] {
  const joined = optionValues(overlay, 'lowerdir').flatMap((list) => list.match(/(?:\\.|[^:\\])+/gs) ?? []);
  return [
    ...joined.map((layer) => layer.replace(/\\(.)/gs, '$1')),
    ...optionValues(overlay, 'lowerdir+'),
  ].map((layer) => beforeRemounting(overlay, layer));
}

/** The absolute paths of all its layers that can be found, the lower ones first. */
export function layerDirectories(overlay: Mount): string[] {
  return (
    [...lowerLayers(overlay), ...optionValues(overlay, 'datadir+'), ...optionValues(overlay, 'upperdir')]
      .filter((layer) => layer !== NAMELESS_LAYER)
      // containerd gives a long list relative to its snapshots.
      .map((layer) => (layer.startsWith('/') ? layer : amongSnapshots(overlay, layer)))
      .filter((layer) => layer.startsWith('/'))
  );
}
