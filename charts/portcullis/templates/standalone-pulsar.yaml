{{- if not .Values.pulsar.url }}
{{- $pulsar := .Values.standalonePulsar -}}
apiVersion: v1
kind: Service
metadata:
  name: portcullis-pulsar
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "portcullis.labels" . | nindent 4 }}
spec:
  selector:
    {{- include "portcullis.selector" "pulsar" | nindent 4 }}
  ports:
    - {name: http, port: 8080}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: portcullis-pulsar
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "portcullis.labels" . | nindent 4 }}
spec:
  serviceName: portcullis-pulsar
  replicas: 1
  selector:
    matchLabels:
      {{- include "portcullis.selector" "pulsar" | nindent 6 }}
  template:
    metadata:
      # No version label, so that an upgrade of Portcullis does not restart Pulsar.
      labels:
        {{- include "portcullis.selector" "pulsar" | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        {{- if .Values.runAsUser }}
        # The user of Pulsar's image.
        runAsUser: 10000
        fsGroup: 10000
        {{- end }}
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: pulsar
          image: {{ quote $pulsar.image }}
          command: [bin/pulsar, standalone]
          # Clients use the WebSocket API, so only Pulsar itself dials this address, which outlasts the pod's.
          args: [--no-functions-worker, --no-stream-storage, --advertised-address, localhost]
          env:
            - {name: PULSAR_MEM, value: -Xms256m -Xmx768m -XX:MaxDirectMemorySize=768m}
          ports:
            - {name: http, containerPort: 8080}
          readinessProbe:
            httpGet: {path: /admin/v2/clusters/standalone, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          {{- with $pulsar.resources }}
          resources:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /pulsar/data}
  {{- if not $pulsar.storage }}
      volumes:
        - name: data
          emptyDir: {}
  {{- else }}
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $pulsar.storageClassName }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ quote $pulsar.storage }}
  {{- end }}
{{- end }}
