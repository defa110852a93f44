; These come on top of C's.
(class_specifier name: (_) @name body: (_)) @class
(alias_declaration name: (_) @name) @type
(concept_definition name: (_) @name) @type
(namespace_definition name: (_) @name) @module
(declaration (type_qualifier "constexpr") declarator: (init_declarator) @name) @constant
(field_declaration (storage_class_specifier "static") declarator: (_) @name default_value: (_)) @constant
