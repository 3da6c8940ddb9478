apiVersion: v1
kind: Pod
metadata:
  name: orders
  annotations:
    portcullis.dev/inject: "true"
    portcullis.dev/capture: bind
    portcullis.dev/plugins: orders-plugins
    portcullis.dev/plugin-secrets: orders-redis
spec:
  containers:
    - name: orders
      image: orders:1
      ports: [{containerPort: 8080}]
