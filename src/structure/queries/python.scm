(function_definition name: (_) @name) @function
(class_definition name: (_) @name) @class
(assignment left: (identifier) @name right: (lambda)) @function
(type_alias_statement left: (_) @name) @type
((assignment left: (identifier) @name right: (_)) @constant (#match? @name "^_*[A-Z]"))
