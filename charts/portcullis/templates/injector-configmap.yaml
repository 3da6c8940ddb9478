apiVersion: v1
kind: ConfigMap
metadata:
  name: portcullis-injector
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "portcullis.labels" . | nindent 4 }}
data:
  injector.json: |
    {{- include "portcullis.injectorConfig" . | nindent 4 }}
