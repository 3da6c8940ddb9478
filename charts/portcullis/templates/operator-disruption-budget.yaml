apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: portcullis
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "portcullis.labels" . | nindent 4 }}
spec:
  maxUnavailable: 1
  # A replica that is already broken must not hold up a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "portcullis.selector" "operator" | nindent 6 }}
