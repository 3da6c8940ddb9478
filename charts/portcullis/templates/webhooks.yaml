{{- /*
Every webhook fails closed, so each matches only what opted in, and only the changes that it has to see. With the
operator down, all else goes on: other pods, labels, finalizers and scaling. The operator writes each caBundle.
*/}}

{{- define "portcullis.webhook" -}}
name: {{ .name }}.portcullis.dev
admissionReviewVersions: [v1]
sideEffects: None
failurePolicy: Fail
timeoutSeconds: 10
clientConfig:
  service: {name: portcullis, namespace: {{ .root.Release.Namespace | quote }}, port: 443, path: /admission/{{ .path }}}
{{- if hasKey . "label" }}
namespaceSelector:
  matchExpressions:
    - {key: kubernetes.io/metadata.name, operator: NotIn, values: {{ include "portcullis.excludedNamespaces" .root | trim }}}
    {{- range .label }}
    - {{ toJson (merge (dict "key" "portcullis.dev/inject") .) }}
    {{- end }}
{{- end }}
{{- end }}

{{- /* Pieces of CEL. OBJECT stands for object or oldObject. */}}
{{- $annotations := "OBJECT.?metadata.?annotations.orValue({})" }}
{{- $new := replace "OBJECT" "object" $annotations }}
{{- $old := replace "OBJECT" "oldObject" $annotations }}
{{- $template := "(request.kind.kind == 'CronJob' ? OBJECT.spec.jobTemplate.spec.template : OBJECT.spec.template)" }}
{{- $newTemplate := replace "OBJECT" "object" $template }}
{{- $onTemplate := replace "OBJECT" $newTemplate $annotations }}
{{- $images := "(OBJECT.spec.containers + OBJECT.spec.?initContainers.orValue([])).map(c, c.image)" }}
{{- $ours := "k.startsWith('portcullis.dev/')" }}
{{- $create := "request.operation == 'CREATE'" }}
{{- $annotated := printf "%s.exists(k, %s)" $new $ours }}
{{- $notOptedOut := printf "%s[?'portcullis.dev/inject'].orValue('') != 'false'" $new }}
{{- $templateAnnotated := printf "%s.exists(k, %s)" $onTemplate $ours }}
{{- $templateNotOptedOut := printf "%s[?'portcullis.dev/inject'].orValue('') != 'false'" $onTemplate }}
{{- $reannotated := printf "%[1]s.exists(k, %[3]s && (!(k in %[2]s) || %[1]s[k] != %[2]s[k])) || %[2]s.exists(k, %[3]s && !(k in %[1]s))" $new $old $ours }}
{{- $workloadChanged := printf "%s || %s != %s || %s" $create $newTemplate (replace "OBJECT" "oldObject" $template) $reannotated }}
{{- /* A Deployment copies its annotations to its ReplicaSets, and would not know one whose template was changed. */}}
{{- $notOwnedReplicaSet := "request.kind.kind != 'ReplicaSet' || !has(object.metadata.ownerReferences)" }}

{{- /* The three kinds of namespace, and what has opted in there. A mistyped label counts as enabled, and is refused. */}}
{{- $scopes := list
  (dict "name" "annotated" "label" (list (dict "operator" "DoesNotExist"))
    "pod" (printf "%s && %s" $annotated $notOptedOut)
    "workload" (printf "(%s || %s) && %s" $annotated $templateAnnotated $templateNotOptedOut))
  (dict "name" "enabled" "label" (list (dict "operator" "Exists") (dict "operator" "NotIn" "values" (list "required")))
    "pod" $notOptedOut
    "workload" $templateNotOptedOut)
  (dict "name" "required" "label" (list (dict "operator" "In" "values" (list "required")))
    "pod" "true"
    "workload" "true")
}}
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: portcullis
  labels:
    {{- include "portcullis.labels" . | nindent 4 }}
webhooks:
  {{- range $scopes }}
  - {{ include "portcullis.webhook" (dict "root" $ "name" (print "inject-" .name) "path" "mutate" "label" .label) | indent 4 | trim }}
    reinvocationPolicy: IfNeeded
    rules:
      - {apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods]}
    matchConditions:
      - {name: opted-in, expression: {{ quote .pod }}}
  {{- end }}
  - {{ include "portcullis.webhook" (dict "root" $ "name" "copy-annotations" "path" "mutate" "label" list) | indent 4 | trim }}
    reinvocationPolicy: IfNeeded
    rules:
      - {apiGroups: [apps], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [deployments, statefulsets, daemonsets, replicasets]}
      - {apiGroups: [batch], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [cronjobs]}
      - {apiGroups: [batch], apiVersions: [v1], operations: [CREATE], resources: [jobs]}
    matchConditions:
      - {name: annotated, expression: {{ printf "%s || 'portcullis.dev/copied' in %s" $annotated $onTemplate | quote }}}
      - {name: changed, expression: {{ quote $workloadChanged }}}
      - {name: not-owned, expression: {{ quote $notOwnedReplicaSet }}}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  name: portcullis
  labels:
    {{- include "portcullis.labels" . | nindent 4 }}
webhooks:
  - {{ include "portcullis.webhook" (dict "root" $ "name" "resources" "path" "validate") | indent 4 | trim }}
    rules:
      - {apiGroups: [portcullis.dev], apiVersions: [v1alpha1], operations: [CREATE, UPDATE], resources: [accesspolicies, pluginchains]}
    matchConditions:
      {{- /* kubectl apply leaves a field that has no value out of the spec, but not out of its annotation. */}}
      {{- $applied := "[?'kubectl.kubernetes.io/last-applied-configuration']" }}
      - {name: changed, expression: {{ printf "%s || object.?spec != oldObject.?spec || %s%s != %s%s" $create $new $applied $old $applied | quote }}}
  {{- range $scopes }}
  - {{ include "portcullis.webhook" (dict "root" $ "name" (print "pods-" .name) "path" "validate" "label" .label) | indent 4 | trim }}
    rules:
      - {apiGroups: [""], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [pods]}
      {{- $update := $reannotated }}
      {{- if eq .name "required" }}
      {{- $update = printf "request.?subResource.orValue('') != '' || %s != %s || %s" (replace "OBJECT" "object" $images) (replace "OBJECT" "oldObject" $images) $reannotated }}
      - {apiGroups: [""], apiVersions: [v1], operations: [UPDATE], resources: [pods/ephemeralcontainers]}
      {{- end }}
    matchConditions:
      - {name: opted-in-or-changed, expression: {{ printf "%s ? (%s) : (%s)" $create .pod $update | quote }}}
  - {{ include "portcullis.webhook" (dict "root" $ "name" (print "workloads-" .name) "path" "validate" "label" .label) | indent 4 | trim }}
    rules:
      - {apiGroups: [apps], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [deployments, statefulsets, daemonsets, replicasets]}
      - {apiGroups: [batch], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [cronjobs, jobs]}
    matchConditions:
      - {name: opted-in, expression: {{ printf "(%s) || (request.kind.kind == 'Job' && request.operation == 'UPDATE' && (%s))" .workload $reannotated | quote }}}
      - {name: changed, expression: {{ quote $workloadChanged }}}
      - {name: not-owned, expression: {{ quote $notOwnedReplicaSet }}}
  {{- end }}
