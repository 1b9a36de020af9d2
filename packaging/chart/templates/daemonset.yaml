apiVersion: apps/v1
kind: DaemonSet
metadata:
  {{- include "prefetchd.metadata" . | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "prefetchd.selector" . | nindent 6 }}
  updateStrategy:
    # No surge: two daemons cannot share a state directory. A node without one is only slower.
    rollingUpdate:
      maxUnavailable: 10%
  template:
    metadata:
      labels:
        {{- include "prefetchd.selector" . | nindent 8 }}
      annotations:
        checksum/config: {{ include "prefetchd.config" . | sha256sum | quote }}
        prometheus.io/scrape: "true"
        prometheus.io/port: {{ int .Values.metrics.port | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      # Other pods' files are opened through /proc/PID/root.
      hostPID: true
      # The daemon never talks to the API server.
      automountServiceAccountToken: false
      enableServiceLinks: false
      priorityClassName: {{ quote .Values.priorityClassName }}
      imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      containers:
        - name: prefetchd
          {{- $repository := required "Set image.repository to where you pushed the image of the Containerfile." .Values.image.repository }}
          {{- $tag := .Values.image.tag | default .Chart.AppVersion }}
          image: "{{ $repository }}:{{ if kindIs "string" $tag }}{{ $tag }}{{ else }}{{ int64 $tag }}{{ end }}"
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [run, --node-name, $(NODE_NAME)]
          env:
            - name: NODE_NAME
              valueFrom:
                fieldRef:
                  fieldPath: spec.nodeName
          ports:
            - name: metrics
              containerPort: {{ int .Values.metrics.port }}
          # Ready only while the probe delivers events. The daemon restarts a failed probe by itself.
          readinessProbe:
            httpGet:
              path: /ready
              port: metrics
            periodSeconds: 10
            timeoutSeconds: 5
          terminationMessagePolicy: FallbackToLogsOnError
          resources: {{ toJson .Values.resources }}
          securityContext:
            # bpftrace demands root through 0.24.
            runAsUser: 0
            runAsGroup: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            seccompProfile:
              type: RuntimeDefault
            # The runtime's profile hides /proc/PID/root of every process that has another profile.
            appArmorProfile:
              type: Unconfined
            # SELinux's usual type for containers may neither trace nor read another container's files.
            seLinuxOptions:
              type: spc_t
            capabilities:
              drop: [ALL]
              add:
                # Load the probe, and attach it to tracepoints.
                - BPF
                - PERFMON
                # Enter /proc/PID/root of other pods. Without SYS_ADMIN, also take hold of bpftrace's programs.
                - SYS_PTRACE
                # Open their files, whoever owns them, for reading only.
                - DAC_READ_SEARCH
                # Ask which pages of those are resident, and leave their access times alone.
                - FOWNER
                {{- if .Values.sysAdmin }}
                # Open tracepoints where kernel.perf_event_paranoid is above 2, or under older CRI-O's seccomp profile.
                - SYS_ADMIN
                {{- end }}
          volumeMounts:
            - { name: config, mountPath: /etc/prefetchd, readOnly: true }
            - { name: tracefs, mountPath: /sys/kernel/tracing, readOnly: true }
            - { name: state, mountPath: /var/lib/prefetchd }
            - { name: socket, mountPath: /run/prefetchd }
            {{- if .Values.sharing.volume }}
            - { name: shared, mountPath: /shared }
            {{- end }}
      volumes:
        - name: config
          configMap:
            name: {{ include "prefetchd.name" . }}
        # It describes the tracepoints. Mounting it here instead would need CAP_SYS_ADMIN.
        - name: tracefs
          hostPath:
            path: /sys/kernel/tracing
            type: Directory
        - name: state
          hostPath:
            path: {{ quote .Values.stateDirectory }}
            type: DirectoryOrCreate
        - name: socket
          emptyDir:
            medium: Memory
        {{- with .Values.sharing.volume }}
        - name: shared
          {{- toYaml . | nindent 10 }}
        {{- end }}
