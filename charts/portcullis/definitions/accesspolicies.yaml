# Generated from the zod schemas in this folder by `npm run generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: accesspolicies.portcullis.dev
spec:
  group: portcullis.dev
  scope: Namespaced
  names:
    kind: AccessPolicy
    listKind: AccessPolicyList
    plural: accesspolicies
    singular: accesspolicy
    shortNames:
      - ap
    categories:
      - portcullis
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Mode
          type: string
          jsonPath: .spec.mode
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
          description: Says who may send which requests to the pods that it selects.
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
                - rules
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
                mode:
                  description: "Audit changes no outcome: the sidecar logs and counts what would have differed."
                  type: string
                  enum:
                    - Enforce
                    - Audit
                  default: Enforce
                  nullable: true
                maxStaleness:
                  description: Once the sidecar's state is older, the Allow rules answer 503 stale.
                  type: string
                  pattern: ^([0-9]+(ms|s|m|h|d))+$
                  maxLength: 32
                  nullable: true
                authentication:
                  description: "Omitted: borrowed from the namespace's other enforced policies."
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    jwt:
                      description: The issuers whose tokens are accepted.
                      type: array
                      minItems: 1
                      maxItems: 16
                      items:
                        type: object
                        required:
                          - issuer
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          issuer:
                            description: The exact value of the iss claim.
                            type: string
                            minLength: 1
                            maxLength: 1024
                          audiences:
                            description: The token must name one of these in aud. Required unless anyAudience.
                            type: array
                            minItems: 1
                            maxItems: 1000
                            items:
                              type: string
                              minLength: 1
                              maxLength: 1024
                            nullable: true
                          anyAudience:
                            description: Accepts tokens that the issuer made for any service.
                            type: boolean
                            nullable: true
                          jwksUri:
                            description: "The URL of the issuer's keys. With neither this nor jwks: OIDC discovery."
                            type: string
                            minLength: 1
                            maxLength: 1024
                            nullable: true
                          jwks:
                            description: The issuer's public keys, as a JWK Set in a JSON string.
                            type: string
                            minLength: 1
                            maxLength: 65536
                            nullable: true
                          from:
                            description: "Where tokens are. Default: Authorization, after Bearer."
                            type: array
                            minItems: 1
                            maxItems: 8
                            items:
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                header:
                                  description: A request header.
                                  type: string
                                  pattern: ^[!#$%&'*+.^_`|~0-9A-Za-z-]+$
                                  maxLength: 256
                                  nullable: true
                                prefix:
                                  description: What precedes the token in the header, such as Bearer. Case does not matter.
                                  type: string
                                  minLength: 1
                                  maxLength: 1024
                                  nullable: true
                                cookie:
                                  description: A cookie.
                                  type: string
                                  pattern: ^[!#$%&'*+.^_`|~0-9A-Za-z-]+$
                                  maxLength: 256
                                  nullable: true
                                query:
                                  description: A query parameter.
                                  type: string
                                  minLength: 1
                                  maxLength: 1024
                                  nullable: true
                                stompHeader:
                                  description: A header of the STOMP CONNECT frame. The broker does not get it.
                                  type: string
                                  pattern: ^[!#$%&'*+.^_`|~0-9A-Za-z-]+$
                                  maxLength: 256
                                  nullable: true
                            nullable: true
                          claims:
                            description: Where the token keeps each fact, if not under the usual name.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              subject:
                                description: "A JSON pointer to the user. Default: /sub."
                                type: string
                                pattern: ^(\/([^~/]|~[01])*)+$
                                minLength: 1
                                maxLength: 1024
                                nullable: true
                              email:
                                description: "A JSON pointer to the email address. Default: /email."
                                type: string
                                pattern: ^(\/([^~/]|~[01])*)+$
                                minLength: 1
                                maxLength: 1024
                                nullable: true
                              session:
                                description: "A JSON pointer to the session id. Default: /sid."
                                type: string
                                pattern: ^(\/([^~/]|~[01])*)+$
                                minLength: 1
                                maxLength: 1024
                                nullable: true
                              tokenId:
                                description: "A JSON pointer to the token id. Default: /jti."
                                type: string
                                pattern: ^(\/([^~/]|~[01])*)+$
                                minLength: 1
                                maxLength: 1024
                                nullable: true
                              device:
                                description: "A JSON pointer to the device id. Default: /device_id."
                                type: string
                                pattern: ^(\/([^~/]|~[01])*)+$
                                minLength: 1
                                maxLength: 1024
                                nullable: true
                              roles:
                                description: "A JSON pointer to the roles. Default: /roles."
                                type: string
                                pattern: ^(\/([^~/]|~[01])*)+$
                                minLength: 1
                                maxLength: 1024
                                nullable: true
                              groups:
                                description: "A JSON pointer to the groups. Default: /groups."
                                type: string
                                pattern: ^(\/([^~/]|~[01])*)+$
                                minLength: 1
                                maxLength: 1024
                                nullable: true
                              scopes:
                                description: "A JSON pointer to the scopes. Default: /scope, or else /scp."
                                type: string
                                pattern: ^(\/([^~/]|~[01])*)+$
                                minLength: 1
                                maxLength: 1024
                                nullable: true
                            nullable: true
                      nullable: true
                    trustedHeaders:
                      description: An identity that a gateway asserts in headers.
                      type: object
                      required:
                        - subject
                        - sourceCIDRs
                      x-kubernetes-preserve-unknown-fields: true
                      properties:
                        subject:
                          description: The header that names the user.
                          type: string
                          pattern: ^[!#$%&'*+.^_`|~0-9A-Za-z-]+$
                          maxLength: 256
                        device:
                          description: The header that names the device.
                          type: string
                          pattern: ^[!#$%&'*+.^_`|~0-9A-Za-z-]+$
                          maxLength: 256
                          nullable: true
                        sourceCIDRs:
                          description: The gateway's addresses. From any other peer these headers are removed.
                          type: array
                          minItems: 1
                          maxItems: 1000
                          items:
                            type: string
                            maxLength: 64
                      nullable: true
                  nullable: true
                iamCheck:
                  description: Asks the IAM about each authenticated caller that this policy would allow.
                  type: object
                  required:
                    - url
                  x-kubernetes-preserve-unknown-fields: true
                  properties:
                    url:
                      description: 'Gets a POST of {user, device, issuer}, and answers {"authorized": true or false}.'
                      type: string
                      minLength: 1
                      maxLength: 1024
                    timeout:
                      description: "With no answer by then, the request gets 503. At most 5s. Default: 500ms."
                      type: string
                      pattern: ^([0-9]+(ms|s|m|h|d))+$
                      maxLength: 32
                      nullable: true
                    cacheTtl:
                      description: "How long an answer is kept, unless an event drops it. Default: 1h."
                      type: string
                      pattern: ^([0-9]+(ms|s|m|h|d))+$
                      maxLength: 32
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
                allowEncodedSlashes:
                  description: Lets %2F through in paths, intact, instead of answering 400.
                  type: boolean
                  nullable: true
                rules:
                  description: A request that no Allow rule matches is denied.
                  type: array
                  minItems: 1
                  maxItems: 5000
                  items:
                    type: object
                    required:
                      - name
                      - action
                    x-kubernetes-preserve-unknown-fields: true
                    properties:
                      name:
                        description: Names the rule in logs. Unique in its policy.
                        type: string
                        minLength: 1
                        maxLength: 128
                      action:
                        description: Any matching Deny rule wins over every Allow rule.
                        type: string
                        enum:
                          - Allow
                          - Deny
                      match:
                        description: "The requests that the rule covers. Omitted: all."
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
                          stomp:
                            description: The rule judges STOMP frames, on the WebSockets that the rest covers.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              commands:
                                description: "Omitted: both SEND and SUBSCRIBE."
                                type: array
                                minItems: 1
                                maxItems: 1000
                                items:
                                  type: string
                                  enum:
                                    - SEND
                                    - SUBSCRIBE
                                nullable: true
                              destinations:
                                description: "Patterns, split on / and . with the wildcards of paths, such as /topic/inbox.{user}. Omitted: all."
                                type: array
                                minItems: 1
                                maxItems: 1000
                                items:
                                  type: string
                                  minLength: 1
                                  maxLength: 1024
                                nullable: true
                            nullable: true
                        nullable: true
                      subjects:
                        description: "The callers. Omitted: anyone authenticated (Allow), or everybody (Deny)."
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          anonymous:
                            description: Covers everybody, with or without a credential. Allow rules only.
                            type: boolean
                            nullable: true
                          users:
                            description: The subject is one of these.
                            type: array
                            minItems: 1
                            maxItems: 1000
                            items:
                              type: string
                              minLength: 1
                              maxLength: 1024
                            nullable: true
                          groups:
                            description: The caller is in one of these groups.
                            type: array
                            minItems: 1
                            maxItems: 1000
                            items:
                              type: string
                              minLength: 1
                              maxLength: 1024
                            nullable: true
                          roles:
                            description: The caller has one of these roles.
                            type: array
                            minItems: 1
                            maxItems: 1000
                            items:
                              type: string
                              minLength: 1
                              maxLength: 1024
                            nullable: true
                          scopes:
                            description: The token has all of these scopes.
                            type: array
                            minItems: 1
                            maxItems: 1000
                            items:
                              type: string
                              minLength: 1
                              maxLength: 1024
                            nullable: true
                        nullable: true
                      device:
                        description: What the caller's device must be. Allow rules only.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          required:
                            description: The identity must name a device.
                            type: boolean
                            nullable: true
                          allowUnhealthy:
                            description: Also admits a device that is marked unhealthy.
                            type: boolean
                            nullable: true
                          proof:
                            description: The device must prove, with each request, that it holds its key.
                            type: string
                            enum:
                              - DPoP
                              - AppAttest
                            nullable: true
                        nullable: true
                      when:
                        description: A CEL condition on request, identity and device.
                        type: string
                        minLength: 1
                        maxLength: 4096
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
