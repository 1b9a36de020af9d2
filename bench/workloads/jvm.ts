import type { Layer } from '../storage/layers.js';
import type { Workload } from './workload.js';

const POM = `<project><modelVersion>4.0.0</modelVersion>
<groupId>sample</groupId><artifactId>sample</artifactId><version>1</version></project>`;

const withJava = (name: string, version: string, java: string): Layer => ({
  name: `${name}-${version.replaceAll('_', '.')}`,
  revision: 1,
  conda: [`${name}=${version}`, `openjdk=${java}`],
});

/** The spare user has no home, and the JVM would leave a directory for it in /tmp. */
const javaIn = (directory: string, out: string) => ({
  JAVA_HOME: `${directory}/env/lib/jvm`,
  JAVA_TOOL_OPTIONS: `-XX:-UsePerfData -Duser.home=${out} -Djava.io.tmpdir=${out}`,
});

export const maven: Workload = {
  name: 'maven',
  title: 'Maven validates a project',
  kind: 'jvm',
  layer: withJava('maven', '3.9.9', '21.0.8'),
  earlier: withJava('maven', '3.9.6', '17.0.18'),
  prints: /BUILD SUCCESS/,
  varies: 'arguments',
  command: ({ directory, out, variant }) => ({
    argv: [`${directory}/env/bin/mvn`, '--offline', '--batch-mode', `-Dbuild=${variant}`, 'validate'],
    env: javaIn(directory, out),
    inputs: { 'pom.xml': POM },
  }),
};

export const groovy: Workload = {
  name: 'groovy',
  title: 'Groovy runs one line',
  kind: 'jvm',
  layer: withJava('groovy', '5_0_3', '21.0.8'),
  earlier: withJava('groovy', '4_0_28', '21.0.8'),
  prints: /42/,
  varies: 'arguments',
  command: ({ directory, out, variant }) => ({
    argv: [
      ...[`${directory}/env/libexec/groovy/bin/groovy`, '-e'],
      `println(${['groovy.json.JsonOutput.toJson([42])', '6 * 7', 'groovy.xml.XmlUtil.escapeXml("42")'][variant]})`,
    ],
    env: javaIn(directory, out),
  }),
};
