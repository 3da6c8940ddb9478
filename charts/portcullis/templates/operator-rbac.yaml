apiVersion: v1
kind: ServiceAccount
metadata:
  name: portcullis
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "portcullis.labels" . | nindent 4 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: portcullis-operator
  labels:
    {{- include "portcullis.labels" . | nindent 4 }}
rules:
  - apiGroups: [portcullis.dev]
    resources: [accesspolicies, pluginchains]
    verbs: [list, watch]
  - apiGroups: [portcullis.dev]
    resources: [accesspolicies/status, pluginchains/status]
    verbs: [patch]
  - apiGroups: [""]
    resources: [namespaces]
    verbs: [get, list, watch]
  - apiGroups: [""]
    resources: [pods]
    verbs: [list, watch]
  - apiGroups: [""]
    resources: [events]
    verbs: [create]
  - apiGroups: [authentication.k8s.io]
    resources: [tokenreviews]
    verbs: [create]
  - apiGroups: [authorization.k8s.io]
    resources: [subjectaccessreviews]
    verbs: [create]
  # A name also limits a list or watch that selects by metadata.name, and a create by server-side apply.
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations, validatingwebhookconfigurations]
    resourceNames: [portcullis]
    verbs: [list, watch, patch]
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [portcullis-trust]
    verbs: [get, list, watch, create, patch]
  {{- if .Values.pulsar.sharedSidecarTokenSecret }}
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [portcullis-pulsar-token]
    verbs: [list, watch, create, patch]
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: portcullis-operator
  labels:
    {{- include "portcullis.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: portcullis-operator}
subjects:
  - kind: ServiceAccount
    name: portcullis
    namespace: {{ .Release.Namespace | quote }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: portcullis-operator
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "portcullis.labels" . | nindent 4 }}
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [portcullis]
    verbs: [get, update]
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [portcullis-keys]
    verbs: [get, update]
  # These two are made by POST, so that only one replica wins. RBAC cannot limit that by name.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [""]
    resources: [secrets]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: portcullis-operator
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "portcullis.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: portcullis-operator}
subjects:
  - kind: ServiceAccount
    name: portcullis
    namespace: {{ .Release.Namespace | quote }}
