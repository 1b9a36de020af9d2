image:
  # Where you pushed the image of the Containerfile. Required.
  repository: ''
  # By default the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Keys of the configuration file, such as "max_files: 200000". A change restarts the pods.
config: {}

sharing:
  # Any volume that all nodes can mount and write, such as "persistentVolumeClaim: {claimName: models}".
  # Whoever can read it sees which files pods open, and whoever can write it chooses what nodes prefetch.
  volume: {}

# The directory of each node in which its model outlives the pod.
stateDirectory: /var/lib/prefetchd

# Debian's and Ubuntu's kernels keep tracepoints for CAP_SYS_ADMIN, and so does the seccomp profile of older CRI-O.
# Turn this off only if every node runs containerd, and "sysctl kernel.perf_event_paranoid" gives 2 or less there.
sysAdmin: true

metrics:
  port: 9464
  # Makes a PodMonitor for the Prometheus Operator. The pods have prometheus.io annotations either way.
  podMonitor: false
  podMonitorLabels: {}

# There is no memory limit: prefetched pages are charged to this pod, and a limit would evict them.
resources:
  requests:
    cpu: 100m
    memory: 384Mi

priorityClassName: ''
nodeSelector:
  kubernetes.io/os: linux
# Every node, whatever its taints.
tolerations:
  - operator: Exists
podAnnotations: {}
