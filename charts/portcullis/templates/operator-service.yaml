apiVersion: v1
kind: Service
metadata:
  name: portcullis
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "portcullis.labels" . | nindent 4 }}
spec:
  selector:
    {{- include "portcullis.selector" "operator" | nindent 4 }}
  ports:
    - name: https
      port: 443
      targetPort: 19800
