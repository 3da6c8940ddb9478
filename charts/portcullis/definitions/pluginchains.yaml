# Generated from the zod schemas in this folder by `npm run generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: pluginchains.portcullis.dev
spec:
  group: portcullis.dev
  scope: Namespaced
  names:
    kind: PluginChain
    listKind: PluginChainList
    plural: pluginchains
    singular: pluginchain
    shortNames:
      - pchain
    categories:
      - portcullis
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Priority
          type: integer
          jsonPath: .spec.priority
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Sidecars
          type: string
          jsonPath: .status.sidecars
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: Lists the plugins that run around the access decision on the pods that it selects.
          type: object
          required:
            - spec
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              description: What its author asks for.
              type: object
              required:
                - plugins
              x-kubernetes-preserve-unknown-fields: true
              properties:
                selector:
                  description: "The pods that this applies to. Omitted: the whole namespace."
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    matchLabels:
                      description: Labels that must all have these values.
                      type: object
                      additionalProperties:
                        type: string
                        pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                        maxLength: 63
                        nullable: true
                      nullable: true
                    matchExpressions:
                      description: Tests that must all hold.
                      type: array
                      minItems: 1
                      maxItems: 1000
                      items:
                        type: object
                        required:
                          - key
                          - operator
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          key:
                            description: The label to test.
                            type: string
                            pattern: ^([a-z0-9.-]+\/)?[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                            maxLength: 317
                          operator:
                            description: How to test it.
                            type: string
                            enum:
                              - In
                              - NotIn
                              - Exists
                              - DoesNotExist
                          values:
                            description: The values, for In and NotIn.
                            type: array
                            minItems: 1
                            maxItems: 1000
                            items:
                              type: string
                              pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                              maxLength: 63
                            nullable: true
                      nullable: true
                  nullable: true
                namespaceSelector:
                  description: Applies this across the namespaces that match; {} is all of them. Only in the operator's namespace.
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    matchLabels:
                      description: Labels that must all have these values.
                      type: object
                      additionalProperties:
                        type: string
                        pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                        maxLength: 63
                        nullable: true
                      nullable: true
                    matchExpressions:
                      description: Tests that must all hold.
                      type: array
                      minItems: 1
                      maxItems: 1000
                      items:
                        type: object
                        required:
                          - key
                          - operator
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          key:
                            description: The label to test.
                            type: string
                            pattern: ^([a-z0-9.-]+\/)?[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$
                            maxLength: 317
                          operator:
                            description: How to test it.
                            type: string
                            enum:
                              - In
                              - NotIn
                              - Exists
                              - DoesNotExist
                          values:
                            description: The values, for In and NotIn.
                            type: array
                            minItems: 1
                            maxItems: 1000
                            items:
                              type: string
                              pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                              maxLength: 63
                            nullable: true
                      nullable: true
                  nullable: true
                priority:
                  description: Chains run in rising order, then by name.
                  type: integer
                  default: 100
                  minimum: -2147483648
                  maximum: 2147483647
                  nullable: true
                match:
                  description: "The requests that the chain covers, read as in a Deny rule. Omitted: all."
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    methods:
                      description: HTTP methods. GET covers HEAD.
                      type: array
                      minItems: 1
                      maxItems: 1000
                      items:
                        type: string
                        pattern: ^[A-Z][A-Z-]*$
                      nullable: true
                    paths:
                      description: "Path patterns: /exact, /{param}, /* (one segment), /** (last only)."
                      type: array
                      minItems: 1
                      maxItems: 1000
                      items:
                        type: string
                        minLength: 1
                        maxLength: 1024
                      nullable: true
                    hosts:
                      description: Host names without a port. May start with "*.".
                      type: array
                      minItems: 1
                      maxItems: 1000
                      items:
                        type: string
                        minLength: 1
                        maxLength: 1024
                      nullable: true
                    ports:
                      description: The app's ports.
                      type: array
                      minItems: 1
                      maxItems: 1000
                      items:
                        type: integer
                        minimum: 1
                        maximum: 65535
                      nullable: true
                    sourceCIDRs:
                      description: The caller's addresses, such as 10.0.0.0/8.
                      type: array
                      minItems: 1
                      maxItems: 1000
                      items:
                        type: string
                        maxLength: 64
                      nullable: true
                  nullable: true
                trustedProxies:
                  description: The proxies whose X-Forwarded-For gives the source address.
                  type: array
                  minItems: 1
                  maxItems: 1000
                  items:
                    type: string
                    maxLength: 64
                  nullable: true
                plugins:
                  description: Run in list order. Responses unwind in reverse.
                  type: array
                  minItems: 1
                  maxItems: 64
                  items:
                    type: object
                    required:
                      - name
                    x-kubernetes-preserve-unknown-fields: true
                    properties:
                      name:
                        description: A built-in plugin, or a file in the sidecar's plugins folder.
                        type: string
                        pattern: ^[A-Za-z0-9][A-Za-z0-9_-]*$
                        maxLength: 63
                      phase:
                        description: Before or after the access decision.
                        type: string
                        enum:
                          - BeforeAuth
                          - AfterAuth
                        default: AfterAuth
                        nullable: true
                      timeout:
                        description: "The deadline of each hook. Default: 1s."
                        type: string
                        pattern: ^([0-9]+(ms|s|m|h|d))+$
                        maxLength: 32
                        nullable: true
                      config:
                        description: The plugin's own settings.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        nullable: true
            status:
              description: What the operator made of it.
              type: object
              properties:
                observedGeneration:
                  description: The newest generation that the operator has seen.
                  type: integer
                conditions:
                  description: "Accepted: the spec is valid. Ready: every selected sidecar enforces it. Covered: every selected pod has one."
                  type: array
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                    properties:
                      type:
                        description: The aspect that this condition reports.
                        type: string
                      status:
                        description: Whether it holds.
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                      reason:
                        description: The cause, as one stable word.
                        type: string
                      message:
                        description: The cause, for people.
                        type: string
                      observedGeneration:
                        description: The generation that this was computed from.
                        type: integer
                      lastTransitionTime:
                        description: When the status last changed.
                        type: string
                        format: date-time
                sidecars:
                  description: How many of the selected sidecars enforce this generation, as in 3/3.
                  type: string
                lastGood:
                  description: The newest valid version, which stays in force while a later one is invalid.
                  type: object
                  required:
                    - generation
                    - spec
                  properties:
                    generation:
                      description: Its generation.
                      type: integer
                    spec:
                      description: Its spec, as JSON.
                      type: string
