(function_declaration name: (_) @name) @function
(generator_function_declaration name: (_) @name) @function
(method_definition name: (_) @name) @method
(class_declaration name: (_) @name) @class
(variable_declarator name: (identifier) @name value: [(arrow_function) (function_expression) (generator_function)]) @function
(variable_declarator name: (identifier) @name value: (class)) @class
(pair key: (property_identifier) @name value: [(arrow_function) (function_expression)]) @method
(assignment_expression
  left: (member_expression object: (_) @container property: (_) @name)
  right: [(arrow_function) (function_expression) (generator_function)]) @function
(function_expression name: (_) @name) @function
(class name: (_) @name) @class
(export_statement (lexical_declaration "const" (variable_declarator name: (identifier) @name) @constant))
((program (lexical_declaration "const" (variable_declarator name: (identifier) @name value: (_) @_value) @constant))
  (#not-match? @_value "^(require|await import)\\("))
