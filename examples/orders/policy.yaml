apiVersion: portcullis.dev/v1alpha1
kind: AccessPolicy
metadata:
  name: orders
spec:
  selector: {matchLabels: {app: orders}}
  authentication:
    jwt:
      - issuer: https://iam.example.com
        audiences: [orders]
  rules:
    - name: public
      action: Allow
      match: {methods: [GET], paths: [/docs/**]}
      subjects: {anonymous: true}
    - name: own-orders
      action: Allow
      match: {paths: ["/customers/{id}/orders/**"]}
      subjects: {roles: [customer]}
      when: request.params.id == identity.subject
    - name: no-contractors
      action: Deny
      subjects: {groups: [contractors]}
