{{- /* Templates, because Helm never upgrades what is in crds/. Kept, because deleting a CRD deletes every resource of its kind. */ -}}
{{- $metadata := printf "\nmetadata:\n  annotations:\n    helm.sh/resource-policy: keep\n  labels:%s\n" (include "portcullis.labels" . | nindent 4) }}
{{- range $path, $_ := .Files.Glob "definitions/*.yaml" }}
---
{{ $.Files.Get $path | replace "\nmetadata:\n" $metadata }}
{{- end }}
