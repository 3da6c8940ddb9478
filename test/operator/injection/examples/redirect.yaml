apiVersion: v1
kind: Pod
metadata:
  name: orders
  annotations:
    portcullis.dev/inject: "true"
    portcullis.dev/skip-ports: "5432"
    portcullis.dev/memory-request: 512Mi
spec:
  fieldOfALaterVersion: kept
  initContainers:
    - name: migrate
      image: migrate:1
    - name: cache
      image: cache:1
      restartPolicy: Always
      ports: [{containerPort: 7000}]
      startupProbe: {tcpSocket: {port: 7000}}
  containers:
    - name: app
      image: orders:1
      ports:
        - {name: http, containerPort: 8080}
        - {containerPort: 5432}
        - {containerPort: 8125, protocol: UDP}
      startupProbe: {tcpSocket: {port: 5432}}
      readinessProbe:
        httpGet:
          port: http
          scheme: HTTPS
          path: /ready?shell=$(HOME)
          httpHeaders: [{name: Host, value: orders.example.com}]
        timeoutSeconds: 3
      livenessProbe: {grpc: {port: 9000, service: orders}}
      lifecycle:
        postStart: {exec: {command: [warm-up]}}
        preStop: {httpGet: {port: http, path: /quit}}
