import { writeFileSync } from 'node:fs';
import { environmentOf, type Layer } from '../storage/layers.js';
import { run } from '../system/processes.js';
import type { Workload } from './workload.js';

const SOCKET = 'http.sock';
const APPLICATION = `import flask
app = flask.Flask(__name__)

@app.route("/")
def index():
    return flask.render_template_string("<p>{{ 6 * 7 }}</p>")
`;

const layer: Layer = {
  name: 'server',
  revision: [1, APPLICATION],
  programs: ['gunicorn', 'python3-flask'],
  async finish(directory) {
    writeFileSync(`${directory}/site_app.py`, APPLICATION);
    // Leaves the bytecode that installing the packages would have.
    const sources = [`${directory}/usr/lib`, `${directory}/site_app.py`];
    await run([`${directory}/usr/bin/python3`, '-m', 'compileall', '-q', ...sources], {
      env: environmentOf(directory),
    });
  },
};

export const server: Workload = {
  name: 'server',
  title: 'gunicorn starts a Flask application and answers one request',
  layer,
  prints: /<p>42<\/p>/,
  server: { socket: SOCKET, logs: 'GET / HTTP' },
  command: (directory, out) => ({
    argv: [
      ...[`${directory}/usr/bin/python3`, '-m', 'gunicorn', '--bind', `unix:${out}/${SOCKET}`],
      ...['--timeout', '0', '--access-logfile', '-', 'site_app:app'],
    ],
    cwd: directory,
    env: environmentOf(directory),
  }),
};
