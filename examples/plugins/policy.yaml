# It has no authentication, so it borrows that of ../orders/policy.yaml.
apiVersion: portcullis.dev/v1alpha1
kind: AccessPolicy
metadata: {name: tenants, namespace: shop}
spec:
  selector: {matchLabels: {app: orders}}
  rules:
    - {name: members, action: Allow, match: {paths: [/tenants/**]}}
