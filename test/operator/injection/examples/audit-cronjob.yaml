apiVersion: batch/v1
kind: CronJob
metadata:
  name: report
  annotations:
    portcullis.dev/inject: "true"
    portcullis.dev/mode: audit
spec:
  schedule: 0 3 * * *
  jobTemplate:
    spec:
      template:
        metadata:
          creationTimestamp: null
        spec:
          restartPolicy: Never
          containers:
            - name: report
              image: report:1
