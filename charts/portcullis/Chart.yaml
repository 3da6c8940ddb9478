apiVersion: v2
name: portcullis
description: Continuous authorization for Kubernetes
type: application
version: 0.1.0
appVersion: 0.1.0
# The sidecar is a native sidecar, which is on by default from this version.
kubeVersion: ">=1.29.0-0"
