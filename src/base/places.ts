// Where prefetchd keeps things unless it is told otherwise.
export const DEFAULT_CONFIG_FILE = '/etc/prefetchd/config.toml';
export const DEFAULT_STATE_DIR = '/var/lib/prefetchd';
export const DEFAULT_SOCKET = '/run/prefetchd/control.sock';
