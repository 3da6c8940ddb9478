apiVersion: portcullis.dev/v1alpha1
kind: PluginChain
metadata: {name: orders, namespace: shop}
spec:
  selector: {matchLabels: {app: orders}}
  match: {paths: [/tenants/**]}
  plugins:
    - name: tenant
      config: {claim: org}
