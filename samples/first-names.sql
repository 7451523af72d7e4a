CREATE TABLE FirstNames (
    Id int primary key,
    FirstName varchar(30),
    Country nvarchar(30)
);
