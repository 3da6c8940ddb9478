apiVersion: v1
kind: Namespace
metadata:
  name: shop
  labels:
    pod-security.kubernetes.io/enforce: restricted
    portcullis.dev/inject: enabled
---
apiVersion: v1
kind: Pod
metadata:
  name: web
  annotations:
    portcullis.dev/upstream-address: "::1"
spec:
  containers:
    - name: web
      image: web:1
      ports: [{containerPort: 80}]
      readinessProbe: {httpGet: {port: 80}}
