import { join } from 'node:path';

/** The broker lives for seconds, so start-up counts for more than peak speed. */
export const QUICK_START = [
  '-XX:TieredStopAtLevel=1',
  '-XX:+UseSerialGC',
  '-XX:+UnlockDiagnosticVMOptions',
  '-XX:-BytecodeVerificationRemote',
];

const OPENED_PACKAGES = [
  'java.base/java.io',
  'java.base/java.nio',
  'java.base/java.util.zip',
  'java.base/jdk.internal.misc',
  'java.base/jdk.internal.platform',
  'java.base/sun.net',
  'java.management/sun.management',
  'jdk.management/com.sun.management.internal',
];

/** One broker and one bookie in one process. */
export function standaloneSettings(address) {
  return {
    clusterName: 'standalone',
    bindAddress: address,
    advertisedAddress: address,
    webSocketServiceEnabled: true,
    managedLedgerDefaultEnsembleSize: 1,
    managedLedgerDefaultWriteQuorum: 1,
    managedLedgerDefaultAckQuorum: 1,
    loadManagerClassName: 'org.apache.pulsar.broker.loadbalance.NoopLoadManager',
    loadBalancerEnabled: false,
    // Despite its name, only with this does the bookie take the port that it is given.
    allowEphemeralPorts: true,
    allowLoopback: true,
    listeningInterface: 'lo',
    // Tests kill the process, never the machine, so the page cache is durable enough.
    journalSyncData: false,
    diskUsageThreshold: 0.99,
    diskUsageWarnThreshold: 0.99,
  };
}

export function javaCommand({ jars, configFile, dataDirectory, address, bookiePort, jvmOptions }) {
  return [
    ['java', '-Xms256m', '-Xmx1g', '-XX:MaxDirectMemorySize=1g', '-XX:-UsePerfData'],
    jvmOptions,
    OPENED_PACKAGES.map((name) => `--add-opens=${name}=ALL-UNNAMED`),
    ['-Dio.netty.tryReflectionSetAccessible=true', '-Djava.net.preferIPv4Stack=true'],
    `-Dlog4j.configurationFile=${new URL('log4j2.properties', import.meta.url).href}`,
    // Native libraries are unpacked here, and a killed JVM does not remove them.
    `-Djava.io.tmpdir=${dataDirectory}`,
    ['-cp', join(jars, '*'), 'org.apache.pulsar.PulsarStandaloneStarter'],
    ['--config', configFile, '--no-functions-worker', '--no-stream-storage', '--advertised-address', address],
    ['--metadata-dir', join(dataDirectory, 'metadata'), '--bookkeeper-dir', join(dataDirectory, 'bookie')],
    ['--bookkeeper-port', String(bookiePort)],
  ].flat();
}
