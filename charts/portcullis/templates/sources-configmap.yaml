{{- if .Values.sources -}}
apiVersion: v1
kind: ConfigMap
metadata:
  name: portcullis-sources
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "portcullis.labels" . | nindent 4 }}
data:
  sources.yaml: {{ toYaml .Values.sources | quote }}
{{- end }}
