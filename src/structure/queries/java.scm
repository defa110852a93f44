(method_declaration name: (_) @name) @method
(constructor_declaration name: (_) @name) @method
(compact_constructor_declaration name: (_) @name) @method
(annotation_type_element_declaration name: (_) @name) @method
(class_declaration name: (_) @name) @class
(record_declaration name: (_) @name) @class
(interface_declaration name: (_) @name) @interface
(annotation_type_declaration name: (_) @name) @interface
(enum_declaration name: (_) @name) @enum
(enum_constant name: (_) @name) @constant
(constant_declaration declarator: (_) @name) @constant
((field_declaration (modifiers) @_modifiers declarator: (_) @name) @constant
  (#match? @_modifiers "static") (#match? @_modifiers "final"))
(module_declaration name: (_) @name) @module
