{{- if .Values.appAttest -}}
apiVersion: v1
kind: ConfigMap
metadata:
  name: portcullis-app-attest
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "portcullis.labels" . | nindent 4 }}
data:
  settings.json: {{ toJson .Values.appAttest | quote }}
{{- end }}
